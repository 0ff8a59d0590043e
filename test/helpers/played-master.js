// Stands in for the master only as far as handing a real client its plan and its memory.
import { ClientMemory } from '../../dist/master/control/client-memory.js';
import { ControlListener } from '../../dist/master/control/listener.js';
import { planRun } from '../../dist/master/plan/planner.js';
import { Instant } from '../../dist/os/clock.js';
import { createSharedFile, Mapping } from '../../dist/os/memory.js';
import { Board } from '../../dist/protocol/board.js';
import { readSchedule } from '../../dist/schedule/read.js';
import { buildCatalog } from '../../dist/trace/catalog.js';

const ONE_CALL = 'VERSION 1.0 SCHEDULE 1 HYPEREPOCH{0:[0];} CLIENT(s:a(1)){CORE(0,0){CALL x(2); WUP 1000000(3);}}';

export class PlayedMaster {
  settings = {};

  constructor(scene, t, text = ONE_CALL) {
    const schedules = [readSchedule(text, 'a')];
    this.plan = planRun(schedules, buildCatalog(schedules));
    const { board, clients } = this.plan;
    this.boardFd = createSharedFile(4 * board.words);
    this.memory = new ClientMemory(1, clients[0].traceBytes);
    this.bell = new Board(new Mapping(this.boardFd, 4 * board.words).buffer, board).doorbells[clients[0].firstBell];
    this.listener = new ControlListener(scene.discriminator);
    t.after(() => this.listener.close());
  }

  /** `change` is given the welcome as it would be sent, and returns what is. */
  async welcomeNext(change = (bytes) => bytes, descriptors = [this.boardFd, this.memory.fd]) {
    const { connection } = await new Promise((resolve) => {
      this.listener.onNewcomer = resolve;
    });
    const { encode } = connection;
    const { board, clients } = this.plan;
    const sentAt = new Instant().readClock();
    connection.encode = (message) => change(encode(message));
    connection.send(
      { type: 'welcome', client: 0, board, plan: clients[0], settings: this.settings, sentAt },
      descriptors,
    );
    connection.encode = encode;
    return { connection };
  }

  async awaitReady() {
    const newcomer = await this.welcomeNext();
    await new Promise((resolve) => {
      newcomer.connection.onMessage = resolve;
    });
    return newcomer;
  }
}
