// Compiles the library in sdk/ros against the Cyclone DDS that is installed, once for each.
import { spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { splitWords } from '../../base/command-line.js';
import { causeOf, InputError } from '../../base/errors.js';

const SOURCES = fileURLToPath(new URL('../../../sdk/ros', import.meta.url));
const TRIPLET = `${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}-linux-gnu`;
const INSTALL =
  'on Debian and Ubuntu: apt install cyclonedds-dev gcc; with ROS: install ros-$ROS_DISTRO-cyclonedds, and source its setup.bash';

interface Installation {
  includes: string[];
  library: string;
}

/** Only in CYCLONEDDS_HOME, where that is set. */
function findCyclone(): Installation {
  const { CYCLONEDDS_HOME: home, AMENT_PREFIX_PATH: ros = '' } = process.env;
  const prefixes = home ? [home] : [...ros.split(delimiter).filter(Boolean), '/usr/local', '/usr'];
  for (const prefix of prefixes) {
    const include = ['include/CycloneDDS', 'include']
      .map((each) => join(prefix, each))
      .find((each) => existsSync(join(each, 'dds/dds.h')));
    const library = [`lib/${TRIPLET}`, 'lib', 'lib64'].map((each) => join(prefix, each, 'libddsc.so')).find(existsSync);
    // Its headers may include those of iceoryx.
    const iceoryx = join(prefix, 'include/iceoryx');
    const versions = existsSync(iceoryx) ? readdirSync(iceoryx).map((each) => join(iceoryx, each)) : [];
    if (include && library)
      return { includes: [include, join(prefix, 'include'), ...versions], library: realpathSync(library) };
  }
  throw new InputError(
    `this application has ROS topics, which need Cyclone DDS 0.10, and that is not in ${prefixes.join(' or ')} (${INSTALL})`,
  );
}

/** Returns its file. Throws with what to install. */
export function buildLibrary(): string {
  const { includes, library } = findCyclone();
  const files = readdirSync(SOURCES)
    .filter((name) => /\.[ch]$/.test(name))
    .sort()
    .map((name) => join(SOURCES, name));
  const { size, mtimeMs } = statSync(library);
  const hash = createHash('sha256').update(
    JSON.stringify([library, size, mtimeMs, ...files.map((file) => readFileSync(file, 'utf8'))]),
  );
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'stm-runtime');
  const built = join(folder, `libstm_ros-${hash.digest('hex').slice(0, 16)}.so`);
  if (existsSync(built)) return built;
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new InputError(
      `the bridge to ROS cannot be built in ${folder}: ${causeOf(error)} (XDG_CACHE_HOME chooses another place)`,
    );
  }
  const [partial, [compiler, ...flags]] = [`${built}.${randomUUID()}`, splitWords(process.env.CC || 'cc')];
  const { status, stderr, error } = spawnSync(
    compiler,
    [
      ...[...flags, '-O2', '-shared', '-fPIC', ...includes.map((each) => `-I${each}`)],
      ...[...files.filter((file) => file.endsWith('.c')), library, `-Wl,-rpath,${dirname(library)}`, '-o', partial],
    ],
    { encoding: 'utf8' },
  );
  if (status === 0) renameSync(partial, built);
  else {
    rmSync(partial, { force: true });
    const why = error ? `there is no C compiler ${compiler}` : (/.*error.*/.exec(stderr)?.[0] ?? stderr);
    throw new InputError(`the bridge to ROS cannot be built against ${library}: ${why} (${INSTALL})`);
  }
  return built;
}
