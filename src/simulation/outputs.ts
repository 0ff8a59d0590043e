// Keeps the last value of every output of a simulation.

import type { Declarations, Instance, Port } from '../application/declarations.js';
import { mapPorts } from '../application/node.js';
import { badParameter, StmError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import { copyData } from '../data/copy-data.js';
import { type DataType, signatureOf } from '../data/data-type.js';
import type { Tap } from '../instances/instance.js';
import type { FrameInfo } from '../ports/ends.js';
import { blank } from '../ports/lone-ports.js';
import type { SimulationOptions } from './api.js';

interface Kept {
  port: Port;
  /** A connected output leaves its last value alone, so only the others need a copy. */
  copy?: object;
  latest?: object;
}

export class SimulatedOutputs {
  private readonly kept: Map<string, Kept>;

  constructor(
    { ports, connections }: Declarations,
    private readonly onOutput: SimulationOptions['onOutput'],
  ) {
    const connected = new Set(connections.map(({ from }) => from));
    const outputs = ports.filter(({ side }) => side === 'output');
    this.kept = new Map(
      outputs.map((port) => [
        port.id,
        { port, copy: connected.has(port) ? undefined : blank(port), latest: undefined },
      ]),
    );
  }

  tapFor({ name, type }: Instance): Tap {
    const own = Object.values(mapPorts(type.outputs, (port) => this.find(`${name}.${port}`))).flat();
    let frame: FrameInfo;
    return {
      // The info of TEARDOWN, since that of an earlier pass may serve another node by now.
      wrap: (pass, passName) =>
        passName === 'TEARDOWN' && this.onOutput
          ? (info) => {
              frame = info as FrameInfo;
              return pass(info);
            }
          : pass,
      beforeSending: (outputs) => {
        for (let i = 0; i < outputs.length; i++) {
          const { nextSequence, data } = outputs[i];
          const kept = own[i];
          if (nextSequence === 0) continue;
          if (kept.copy) copyData(kept.copy, data);
          kept.latest = kept.copy ?? data;
          this.onOutput?.(kept.port.id, data, frame);
        }
      },
    };
  }

  latest(id: string, type?: DataType): object | undefined {
    const { port, latest } = this.find(id);
    if (type && signatureOf(type) !== signatureOf(port.type))
      throw badParameter(`${id} gives ${signatureOf(port.type)}, not ${signatureOf(type)}`);
    if (!latest) return undefined;
    const copy: object = blank(port);
    copyData(copy, latest);
    return copy;
  }

  private find(id: string): Kept {
    const kept = this.kept.get(id);
    if (kept) return kept;
    throw new StmError('STM_ERROR_NOT_FOUND', `there is no output ${id}${suggest(String(id), this.kept.keys())}`);
  }
}
