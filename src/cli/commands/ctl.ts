import { StmError } from '../../base/errors.js';
import { toJson } from '../../base/words.js';
import type { Status } from '../../protocol/api.js';
import { ANY_MANAGER, type ManagerRequest } from '../../protocol/control.js';
import { join } from '../../protocol/discovery.js';
import { Requester } from '../../protocol/requester.js';
import { print } from '../printing/output.js';
import { chooseMaster } from '../running-masters.js';

export interface CtlFlags {
  discriminator?: number;
  scheduleManagerName?: string;
  soc?: string;
  wait: number;
}

export async function ctl(request: ManagerRequest, flags: CtlFlags): Promise<void> {
  // Asking for the status takes no seat, so it works beside a manager, and without one.
  const hello = {
    role: request.op === 'status' ? 'observer' : 'manager',
    name: flags.scheduleManagerName ?? ANY_MANAGER,
  } as const;
  const [discriminator, timeoutMs] = [flags.discriminator, flags.wait / 1e6];
  const master = request.op === 'status' ? await chooseMaster(discriminator, timeoutMs) : { discriminator, timeoutMs };
  const requester = await join(hello, { ...master, soc: flags.soc }, ({ connection }) => new Requester(connection));
  try {
    const status = await requester.request<Status | undefined>(request);
    if (status) print(toJson(status, 2));
  } catch (error) {
    if (request.op !== 'exit' || !requester.endedCleanly) throw error;
  } finally {
    requester.close(new StmError('STM_ERROR_NOT_INITIALIZED', 'the call is over'));
  }
}
