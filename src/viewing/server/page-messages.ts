// What the server and its page say to each other, as JSON. It is private to the two.

export const PAGE_PROTOCOL = 'stm-runtime.page';

export interface PageOutput {
  id: string;
  type: string;
  plannedHz: number;
  /** Those that can be ticked. */
  fields: { path: string; isText: boolean }[];
}

export interface PageRun {
  application: string;
  canSet: boolean;
  nodes: { name: string; type: string; client: string; hyperepoch: string; soc?: string; outputs: PageOutput[] }[];
  parameters: { id: string; kind: string; min?: number; max?: number }[];
}

export interface PageFigures {
  /** By output, values a second. */
  rates: Record<string, number>;
  connections: { name: string; dropped: number; overwritten: number; stale?: number }[];
  /** As they are typed. */
  parameters: Record<string, string>;
  /** The values that the page has not been sent, so far. */
  lost: number;
}

/** A time of day in seconds, and then one for each ticked field. What is not finite is null. */
export type Row = [number, ...(number | string | null)[]];
/** The time of the release, the period, the duration, the latency, and 1 for an overrun. */
export type FrameRow = [number, number, number, number, number];

export type ToPage =
  | { type: 'run'; run: PageRun | null }
  | ({ type: 'figures' } & PageFigures)
  | { type: 'values'; outputs: { id: string; paths: string[]; rows: Row[] }[]; frames: [string, FrameRow[]][] }
  | { type: 'answer'; id: string; refusal?: string };

export type FromPage = { op: 'plot'; output: string; paths: string[] } | { op: 'set'; id: string; text: string };
