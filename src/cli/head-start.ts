// What `stm run` sets going before it loads the master, since all of it happens in other processes.
import { existsSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Precompiled, precompile } from '../base/precompile.js';
import { isTypeScript } from '../base/typescript.js';
import { requireLinux } from '../os/libc.js';
import { Children } from '../supervisor/children.js';

/** Clients notice by themselves that their master was killed. */
const ORPHAN_GRACE_MS = 1000;

export interface HeadStart {
  children: Children;
  /** By file. */
  precompiled: Map<string, Promise<Precompiled | undefined>>;
}

export async function withHeadStart(
  files: readonly string[],
  stopTimeoutMs: number,
  run: (headStart: HeadStart) => Promise<void>,
): Promise<void> {
  requireLinux();
  const children = new Children({ graceMs: ORPHAN_GRACE_MS, afterTermMs: stopTimeoutMs });
  const precompiled: HeadStart['precompiled'] = new Map();
  // One at a time, since each stops the compiler's process when it is done.
  let last: Promise<unknown> = Promise.resolve();
  for (const file of files.filter((each) => isTypeScript(each) && existsSync(each))) {
    const job = last.then(() => precompile(file, folderOf(children))).catch(() => undefined);
    precompiled.set(file, job);
    last = job;
  }
  try {
    await run({ children, precompiled });
  } finally {
    await last;
    await children.end();
  }
}

function folderOf({ guardian }: Children): string {
  const folder = mkdtempSync(join(tmpdir(), 'stm-run-'));
  guardian.watch({ folder });
  return folder;
}
