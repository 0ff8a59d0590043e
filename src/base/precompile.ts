// Compiles a module in TypeScript and those that it imports into plain modules in a folder, one for each, so that
// several processes can import them with no loader. What only a loader can do is left to tsx.
import { existsSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type * as Esbuild from 'esbuild';
import { COMPILED_ENDING } from './caller.js';
import { isTypeScript } from './typescript.js';

export interface Precompiled {
  /** The URL of the compiled module. */
  url: string;
  /** Of each source and each compiled file, by its path: what tells whether it has changed. */
  stamps: Record<string, string>;
}

/** Options under which Node or tsx would find or load other files than we do. */
const OTHER_LOADING = /--(conditions|import|loader|experimental-loader|preserve-symlinks)|(^|\s)-C/;
/** What is left of these after compiling needs the source's place, or a loader. */
const NEEDS_LOADER = /\bimport\.meta\b|\bimport\((?!"(file|node):)/;

/** Undefined if it needs a loader or has an error, which the loader then reports. */
export async function precompile(file: string, folder: string): Promise<Precompiled | undefined> {
  const { NODE_OPTIONS = '', TSX_TSCONFIG_PATH } = process.env;
  if (TSX_TSCONFIG_PATH || OTHER_LOADING.test(NODE_OPTIONS)) return undefined;
  const esbuild: typeof Esbuild = createRequire(import.meta.url)('esbuild');
  try {
    const compilation = new Compilation(esbuild, folder);
    const url = compilation.add(realpathSync(file));
    // The loop also visits the jobs that are added on the way.
    for (const job of compilation.jobs) await job;
    return { url, stamps: compilation.stamps };
  } catch {
    return undefined;
  } finally {
    await esbuild.stop();
  }
}

export function isCurrent({ stamps }: Precompiled): boolean {
  return Object.entries(stamps).every(([path, stamp]) => stampOf(path) === stamp);
}

function stampOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return `${stats?.size} ${stats?.mtimeMs}`;
}

class Compilation {
  readonly jobs: Promise<void>[] = [];
  readonly stamps: Precompiled['stamps'] = {};
  private readonly urls = new Map<string, string>();
  private readonly tsconfig = tsconfigAbove(process.cwd());

  constructor(
    private readonly esbuild: typeof Esbuild,
    private readonly folder: string,
  ) {}

  /** Gives the URL that it will have. */
  add(source: string): string {
    const known = this.urls.get(source);
    if (known) return known;
    const target = join(this.folder, `${this.urls.size}-${basename(source)}${COMPILED_ENDING}`);
    this.urls.set(source, pathToFileURL(target).href);
    const job = this.compile(source, target);
    job.catch(() => {});
    this.jobs.push(job);
    return pathToFileURL(target).href;
  }

  private async compile(source: string, target: string): Promise<void> {
    this.stamps[source] = stampOf(source);
    const url = pathToFileURL(source).href;
    const meta = { url, filename: source, dirname: dirname(source) };
    const { outputFiles, metafile } = await this.esbuild.build({
      entryPoints: [source],
      outfile: target,
      write: false,
      // That has each import resolved. All stay imports.
      bundle: true,
      plugins: [
        { name: 'imports', setup: (build) => build.onResolve({ filter: /./ }, (it) => this.resolve(build, it)) },
      ],
      treeShaking: false,
      keepNames: true,
      format: 'esm',
      platform: 'node',
      target: `node${process.versions.node}`,
      conditions: ['node-addons', 'module-sync'],
      mainFields: ['main'],
      define: Object.fromEntries(
        Object.entries(meta).map(([key, text]) => [`import.meta.${key}`, JSON.stringify(text)]),
      ),
      ...(this.tsconfig ? { tsconfig: this.tsconfig } : { tsconfigRaw: {} }),
      sourcemap: 'external',
      metafile: true,
      logLevel: 'silent',
    });
    const [map, code] = ['.map', COMPILED_ENDING].map(
      (end) => outputFiles.find(({ path }) => path.endsWith(end))?.text,
    );
    const inputs = Object.values(metafile.inputs);
    if (!map || code === undefined || inputs.length > 1 || inputs[0].format === 'cjs' || NEEDS_LOADER.test(code))
      throw new Error('it needs a loader');
    const inline = Buffer.from(JSON.stringify({ ...JSON.parse(map), sources: [url] })).toString('base64');
    writeFileSync(target, `${code}//# sourceMappingURL=data:application/json;base64,${inline}\n`);
    this.stamps[target] = stampOf(target);
  }

  private async resolve(
    build: Esbuild.PluginBuild,
    { path, kind, importer, resolveDir, pluginData }: Esbuild.OnResolveArgs,
  ): Promise<Esbuild.OnResolveResult | undefined> {
    if (kind === 'entry-point' || pluginData) return undefined;
    if (kind !== 'import-statement' && kind !== 'dynamic-import') throw new Error('it needs a loader');
    if (isBuiltin(path)) return { path: path.replace(/^(node:)?/, 'node:'), external: true };
    const given = path.startsWith('file:') ? fileURLToPath(path) : path;
    const find = (name: string) => build.resolve(name, { kind, importer, resolveDir, pluginData: true });
    const isRelative = given.startsWith('.');
    // A source comes before what it was once compiled to.
    const twin = isRelative ? await find(given.replace(/(\.m?)js$/, '$1ts')) : undefined;
    const { path: found, suffix } = twin?.path ? twin : await find(given);
    if (isTypeScript(found) && !suffix) return { path: this.add(found), external: true };
    // The user's own JavaScript may import TypeScript at any time.
    if (isRelative || suffix || !/\.[cm]?js$/.test(found)) throw new Error('it needs a loader');
    return { path: pathToFileURL(found).href, external: true };
  }
}

/** Where tsx looks. */
function tsconfigAbove(folder: string): string | undefined {
  const file = join(folder, 'tsconfig.json');
  if (existsSync(file)) return file;
  return dirname(folder) === folder ? undefined : tsconfigAbove(dirname(folder));
}
