// Plays each hyperepoch through without a clock. Fences only ever open, so whether a frame ends depends on
// timing only where lanes race for a stream; those races are played from both sides.
import { entry, groupBy, lcm } from '../base/collections.js';
import type { Problems } from '../base/errors.js';
import {
  applies,
  awaitedFence,
  type Client,
  describeLane,
  type FenceId,
  type Instruction,
  type Lane,
  type Placed,
  type Program,
  signallersOf,
} from './model.js';

/** Bounds the work on a schedule whose guards repeat only after very many frames. */
const MOST_STEPS = 20_000_000;

/** A lane or a stream, and how far it has come. */
interface Track {
  label: string;
  client: Client;
  lane?: Lane;
  instructions: Instruction[];
  next: number;
}

export function checkForDeadlock(program: Program, problems: Problems): void {
  const signallers = signallersOf(program.clients);
  const all = program.clients.flatMap((client) => client.lanes.map((lane) => ({ client, lane })));
  for (const lanes of groupBy(all, ({ lane }) => lane.hyperepochId).values()) {
    const instructions = lanes.flatMap(({ lane }) => lane.instructions);
    const mostFrames = Math.max(1, Math.floor(MOST_STEPS / (instructions.length + 100)));
    const frames = instructions.reduce(
      (n, i) => (n < mostFrames && 'fence' in i && i.guard ? lcm(n, i.guard.modulus) : n),
      1,
    );
    for (let frame = 0; frame < Math.min(frames, mostFrames); frame++) {
      const stuck = [lanes, lanes.toReversed()].map((order) => play(order, frame)).find((tracks) => tracks.length > 0);
      if (!stuck) continue;
      report(stuck, signallers, frame, problems);
      break;
    }
  }
}

/** The tracks that never finish. */
function play(lanes: { client: Client; lane: Lane }[], frame: number): Track[] {
  const tracks: Track[] = lanes.map(({ client, lane }) => ({
    label: describeLane(client, lane),
    client,
    lane,
    instructions: lane.instructions,
    next: 0,
  }));
  const streams = new Map<string, Track>();
  const signalled = new Set<FenceId>();
  const waiting = new Map<FenceId, Set<Track>>();
  const ready = [...tracks];
  for (let track = ready.pop(); track; track = ready.pop()) {
    const { client } = track;
    for (; track.next < track.instructions.length; track.next++) {
      const instruction = track.instructions[track.next];
      if (!('fence' in instruction) || !applies(instruction.guard, frame)) continue;
      if (track.lane && 'stream' in instruction) {
        const label = `stream ${instruction.stream} of ${client.name}`;
        const stream = entry(
          streams,
          `${client.soc}:${label}`,
          (): Track => ({ label, client, instructions: [], next: 0 }),
        );
        stream.instructions.push(instruction);
        ready.push(stream);
      } else if (!awaitedFence(instruction)) {
        signalled.add(instruction.fence);
        for (const waiter of waiting.get(instruction.fence) ?? []) ready.push(waiter);
      } else if (!signalled.has(instruction.fence)) {
        entry(waiting, instruction.fence, () => new Set()).add(track);
        break;
      }
    }
  }
  return [...tracks, ...streams.values()].filter((track) => track.next < track.instructions.length);
}

/** Follows each wait to the track that should end it, until that goes round or leads nowhere. */
function report(stuck: Track[], signallers: Map<FenceId, Placed>, frame: number, problems: Problems): void {
  const holders = new Map(
    stuck.flatMap((track) => track.instructions.slice(track.next).map((i) => [i, track] as const)),
  );
  const waitOf = (track: Track) => track.instructions[track.next] as Instruction & { fence: FenceId };
  const path = new Set<Track>();
  let track = stuck[0];
  while (!path.has(track)) {
    path.add(track);
    const { fence, line } = waitOf(track);
    const signal = signallers.get(fence)?.instruction;
    const holder = signal && applies(signal.guard, frame) ? holders.get(signal) : undefined;
    if (!holder) {
      problems.add(
        line,
        `deadlock in frame ${frame}: ${track.label} waits for ${fence}, but the guard on line ${signal?.line} keeps it from being signalled in that frame`,
      );
      return;
    }
    track = holder;
  }
  const cycle = [...path].slice([...path].indexOf(track));
  const links = cycle
    .slice(0, 12)
    .map((link) => `${link.label} waits for ${waitOf(link).fence} (line ${waitOf(link).line})`);
  const rest = cycle.length > links.length ? `, and so on through ${cycle.length - links.length} more` : '';
  problems.add(
    waitOf(track).line,
    `deadlock: ${links.join(', which comes after ')}${rest}, which ${track.label} signals only later`,
  );
}
