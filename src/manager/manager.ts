import { badParameter, StmError } from '../base/errors.js';
import type { JoinOptions, Status } from '../protocol/api.js';
import type { ManagerRequest } from '../protocol/control.js';
import { join } from '../protocol/discovery.js';
import { Requester } from '../protocol/requester.js';

/**
 * Starts, stops and switches the schedules of a master. A refused call leaves the run as it was. Every method throws
 * `STM_ERROR_SCHEDULE_ID_INVALID` for an ID that is not loaded, `STM_ERROR_BAD_PARAMETER` for one that is no whole
 * number, `STM_ERROR_INVALID_STATE` once the run has ended, and `STM_ERROR_CONNECTION` if the master is gone. If the
 * run fails, they throw its error.
 */
export interface ScheduleManager {
  /**
   * Waits for all clients, then starts a schedule.
   * @throws `STM_ERROR_BAD_STATE_TRANSITION` if one is running.
   */
  startSchedule(scheduleId: number): Promise<void>;
  /**
   * Resolves when each hyperepoch has finished its frame.
   * @throws `STM_ERROR_BAD_STATE_TRANSITION` if that schedule is not running.
   */
  stopSchedule(scheduleId: number): Promise<void>;
  /**
   * Changes each hyperepoch over at its own frame boundary, and resolves when all have changed.
   * @throws `STM_ERROR_BAD_STATE_TRANSITION` if `from` is not running, or is `to`; `STM_ERROR_NOT_SUPPORTED` unless
   * both have the same resource partitions.
   */
  rollOverSchedule(schedules: { from: number; to: number }): Promise<void>;
  status(): Promise<Status>;
  /** Ends the run at a frame boundary, after which every `enterScheduler()` resolves. */
  exit(): Promise<void>;
  /** Leaves the run going, so that another manager may attach. */
  detach(): void;
}

/**
 * Waits for the master, and attaches as the schedule manager that its `-N` names.
 * @throws `STM_ERROR_NOT_FOUND` if the master expects no manager of that name; `STM_ERROR_INVALID_STATE` if one is
 * attached; `STM_ERROR_TIMEOUT` after `timeoutMs`; `STM_ERROR_CONNECTION` if the instance is another user's;
 * `STM_ERROR_NOT_SUPPORTED` off Linux; `STM_ERROR_BAD_PARAMETER` for a wrong argument.
 */
export function scheduleManagerInit(name: string, options: JoinOptions = {}): Promise<ScheduleManager> {
  return join({ role: 'manager', name }, options, ({ connection }): ScheduleManager => {
    const requester = new Requester(connection);
    const call = <T = void>(request: ManagerRequest): Promise<T> => requester.request<T>(request);
    return {
      startSchedule: async (scheduleId) => call({ op: 'start', schedule: checkedId(scheduleId) }),
      stopSchedule: async (scheduleId) => call({ op: 'stop', schedule: checkedId(scheduleId) }),
      rollOverSchedule: async (schedules) =>
        call({ op: 'rollover', from: checkedId(schedules?.from), to: checkedId(schedules?.to) }),
      status: () => call<Status>({ op: 'status' }),
      exit: () =>
        call({ op: 'exit' }).catch((error) => {
          if (!requester.endedCleanly) throw error;
        }),
      detach: () => requester.close(new StmError('STM_ERROR_NOT_INITIALIZED', 'the manager has detached')),
    };
  });
}

function checkedId(id: number): number {
  if (!Number.isSafeInteger(id)) throw badParameter(`a schedule's ID is a whole number, not ${String(id)}`);
  return id;
}
