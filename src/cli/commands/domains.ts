import { splitWords, warnOfShellSyntax } from '../../base/command-line.js';
import { InputError, messageOf } from '../../base/errors.js';
import type { FreezerChoice } from '../../domains/program.js';
import { DomainScheduler } from '../../domains/scheduler.js';
import { ALL_DOMAINS } from '../../nvs/message.js';
import { requireLinux } from '../../os/libc.js';
import { createLogger } from '../printing/logger.js';
import { onStopSignal } from '../signals.js';

export async function domains(flags: {
  dir: string;
  domain: string[];
  freezer: FreezerChoice;
  pollUs: number;
}): Promise<void> {
  requireLinux();
  const log = createLogger(false);
  const commands = new Map<bigint, string[]>();
  for (const given of flags.domain) {
    try {
      const [, number, command] = /^(\d+|0x[\da-f]+)=(.*\S.*)$/is.exec(given) ?? [];
      if (number === undefined) throw new Error("must be ID='PROGRAM ARGS'");
      const id = BigInt(number);
      if (id === 0n || id >= ALL_DOMAINS)
        throw new Error('an ID is from 1 to 2^64 - 2, since 0 is idle and all ones is all');
      if (commands.has(id)) throw new Error(`domain ${id} is given twice`);
      commands.set(id, splitWords(command));
      for (const warning of warnOfShellSyntax(command)) log.warn(`--domain ${given}: ${warning}`);
    } catch (error) {
      throw new InputError(`--domain ${given}: ${messageOf(error)}`);
    }
  }
  const scheduler = new DomainScheduler(
    { folder: flags.dir, domains: commands, freezer: flags.freezer, pollNs: 1000 * flags.pollUs },
    log,
  );
  onStopSignal(() => scheduler.stop());
  await scheduler.run();
}
