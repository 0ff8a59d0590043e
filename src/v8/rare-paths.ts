import { CONTROL_BYTES, MESSAGE_BYTES, TYPE } from '../nvs/layout.js';
import { Message } from '../nvs/message.js';
import { Reader, Ring, Sender } from '../nvs/ring.js';
import { Instant } from '../os/clock.js';

const ROUNDS = 50;

/**
 * Goes where a run does only now and then: into a new second, and round the end of a ring. V8 leaves out of compiled
 * code what it has not seen run, and throws that code away when it does. So a warm-up begins with this.
 */
export function takeRarePaths(): void {
  const ring = new Ring(new ArrayBuffer(CONTROL_BYTES + 2 * MESSAGE_BYTES));
  const [sender, reader, message] = [new Sender(ring), new Reader(ring), new Message()];
  const [time, middle] = [new Instant(), new Instant().add(10e9)];
  for (let round = 0; round < ROUNDS; round++) {
    time.add(700_000_000).add(-300_000_000).sinceNear(middle);
    time.isBefore(middle);
    message.begin(TYPE.switchDomain, round, time);
    sender.send(message);
    reader.receive(message);
  }
}
