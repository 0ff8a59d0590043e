// Stands in for the master and a peer in a warm-up. Frames differ, so that each path of a real run is taken now and then.
import { randomBytes } from 'node:crypto';
import { NVS_VERSION, SWITCH_REQUEST, TYPE } from '../../nvs/layout.js';
import { Message } from '../../nvs/message.js';
import { Sender } from '../../nvs/ring.js';
import { Instant } from '../../os/clock.js';
import { Board } from '../../protocol/board.js';
import { Channel } from '../../protocol/channel.js';
import { Gate } from '../../protocol/gate.js';
import { ANNOUNCEMENT, BELL, BOARD, channelBytes, LINE_WORDS, ORDER, PACER_BELL } from '../../protocol/layout.js';
import type { DomainPlan } from '../../protocol/plan.js';
import { BOARD_WORDS, madeUpDomain, PEER_BELL } from './plan.js';

const TRACE_BYTES = 32_768;

export class Announcer {
  readonly board = new Board(new ArrayBuffer(4 * BOARD_WORDS), {
    runId: randomBytes(8).toString('hex'),
    words: BOARD_WORDS,
    doorbells: PEER_BELL + 1,
  });
  readonly channel = new Channel(new ArrayBuffer(channelBytes(TRACE_BYTES)), 0, TRACE_BYTES);
  readonly domains: DomainPlan[];
  /** Of the frames that have been announced. */
  count = 0;
  private readonly gates: Gate[];
  private readonly sender = new Sender(this.channel.requests);
  private readonly message = new Message();
  private readonly release = new Instant();

  constructor(runnables: readonly string[], hasStreams: boolean) {
    const made = [0, 1].map((hyperepoch) => madeUpDomain(hyperepoch, runnables, hasStreams));
    this.domains = made.map(({ domain }) => domain);
    this.gates = this.domains.map(({ frameAt }) => new Gate(this.board.words, frameAt));
    this.board.words[made[0].peerSite] = PEER_BELL + 1;
    this.channel.responses.turnFlowControlOff();
  }

  /** The number of the frame that was announced last. */
  get frame(): number {
    return 3 * this.count;
  }

  /** The two hyperepochs take turns. With `queues` two frames follow this one, which are mostly replaced before they run. */
  announce(leadNs: number, queues: boolean): void {
    const { board, release } = this;
    const count = ++this.count;
    const [gate, token] = [this.gates[count % 2], 4 * count];
    release.readClock().add(leadNs);
    gate.allow(token + (count % 11 === 0 ? 0 : 1), 1);
    // So that there is a master to wake, or another part to wait for.
    gate.open(token, count % 3 === 1 ? 2 : 1, false);
    if (count % 8 === 0) this.send(token, ORDER.cancel);
    this.send(token, ORDER.first);
    if (queues && count % 13 !== 0) for (let i = 1; i <= 2; i++) this.send(token + i, ORDER.next);
    if (!queues)
      this.sender.send(this.message.setRequest({ type: 'getCapsInfo', sequenceTag: 0, version: NVS_VERSION }));
    this.channel.trace.resetOut();
    if (count % 3 === 0) board.ringAll();
    board.words[BOARD.doorbells + LINE_WORDS * PACER_BELL] = count % 4 === 0 ? BELL.asleep : BELL.awake;
    board.words[BOARD.doorbells + LINE_WORDS * PEER_BELL] = count % 6 === 0 ? BELL.parked : BELL.asleep;
  }

  /** Takes back all that is announced. */
  cancel(): void {
    for (let hyperepoch = 0; hyperepoch < 2; hyperepoch++) this.send(1, ORDER.cancel, hyperepoch);
  }

  private send(token: number, order: number, hyperepoch = this.count % 2): void {
    const { message, count } = this;
    message.begin(TYPE.switchDomain, token, this.release);
    message.words[SWITCH_REQUEST.domainLow] = hyperepoch + 1;
    message.words[ANNOUNCEMENT.frameLow] = this.frame;
    message.words[ANNOUNCEMENT.token] = token;
    message.words[ANNOUNCEMENT.startNumber] = count >> 3;
    message.words[ANNOUNCEMENT.order] = order;
    this.release.store(message.words, ANNOUNCEMENT.release);
    this.sender.send(message);
  }
}
