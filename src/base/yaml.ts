import { EVENT_ID, type Event, getScalarValue, parseEvents, SCALAR_STYLE, YAMLException } from 'js-yaml';
import { countWhile } from './collections.js';
import type { Problems } from './errors.js';

const MAX_DEPTH = 64;
const MAX_ALIASED_NODES = 1_000_000;

/** Scalars stay text, so that a name such as `no` or `010` is kept as it was typed. Tags are passed over. */
export type Yaml = string | null | Yaml[] | YamlMap;
export type YamlMap = { [key: string]: Yaml };
export type YamlPath = readonly PropertyKey[];

export interface YamlDocument {
  value: Yaml;
  /** The line of the deepest part of `path` that exists. Keys match in any letter case. */
  lineOf(path: YamlPath): number;
}

export function isYamlMap(value: unknown): value is YamlMap {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Parses one YAML document, which begins on line `firstLine` of its file. */
export function parseYaml(source: string, problems: Problems, firstLine = 1): YamlDocument {
  // Text that was pasted from a web page has no-break spaces where YAML needs plain ones.
  const text = source.includes('\u00a0')
    ? source.replace(/^[ \u00a0]+|[:,-][ \u00a0]+/gm, (run) => run.replaceAll('\u00a0', ' '))
    : source;
  if (/^\s*```/.test(text)) problems.fail(firstLine, 'the ``` lines of a Markdown code block must be taken out');
  let events: Event[];
  try {
    events = parseEvents(text, { maxDepth: MAX_DEPTH });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = error.mark?.line ?? 0;
    problems.fail(firstLine + line, `bad YAML: ${explain(error.reason, text.split('\n', line + 1)[line] ?? '')}`);
  }
  const lineAt = lineFinder(text, firstLine);
  const fail = (offset: number, reason: string): never => problems.fail(lineAt(offset), `bad YAML: ${reason}`);
  let placed: { root: Yaml; places: Places } | undefined;
  return {
    value: new Builder(text, events, fail).document(),
    lineOf(path) {
      // Places cost memory for every key, so they are gathered only once one is asked for.
      if (!placed) {
        const places: Places = new Map();
        placed = { root: new Builder(text, events, fail, places).document(), places };
      }
      return lineAt(offsetOf(placed.root, placed.places, path));
    },
  };
}

function explain(reason: string, line: string): string {
  if (reason.includes('maxDepth')) return `nesting is deeper than the limit of ${MAX_DEPTH}`;
  if (!reason.includes('indent') || reason.includes('tab ')) return reason;
  if (/(^|[:-]) *\t/.test(line)) return 'this line has a tab where a space is needed';
  return `${reason} (${reason.includes('deficient') ? 'is a bracket or a quote before it still open?' : 'line it up with the keys that it belongs with'})`;
}

type Places = Map<Yaml, Map<string, number>>;

function offsetOf(root: Yaml, places: Places, path: YamlPath): number {
  let node = root;
  let offset = 0;
  for (const part of path.map(String)) {
    const keys = places.get(node);
    const key = keys?.has(part) ? part : [...(keys?.keys() ?? [])].find((k) => k.toLowerCase() === part.toLowerCase());
    if (key === undefined) break;
    offset = keys?.get(key) ?? offset;
    node = (node as YamlMap)[key];
  }
  return offset;
}

function lineFinder(text: string, firstLine: number): (offset: number) => number {
  let ends: number[] | undefined;
  return (offset) => {
    ends ??= Array.from(text.matchAll(/\n/g), (match) => match.index);
    return firstLine + countWhile(ends, (end) => end < offset);
  };
}

class Builder {
  private next = 0;
  private offset = 0;
  private nodes = 0;
  private aliasedNodes = 0;
  private readonly anchors = new Map<string, { value: Yaml; nodes: number }>();

  constructor(
    private readonly text: string,
    private readonly events: Event[],
    private readonly fail: (offset: number, reason: string) => never,
    private readonly places?: Places,
  ) {}

  document(): Yaml {
    let found: Yaml = null;
    while (this.next < this.events.length) {
      this.next++;
      while (!this.closes()) {
        const offset = this.peekOffset();
        const value = this.node();
        if (found !== null && value !== null) this.fail(offset, 'a second document begins here');
        found ??= value;
      }
    }
    return found;
  }

  private closes(): boolean {
    const closes = this.events[this.next].type === EVENT_ID.POP;
    if (closes) this.next++;
    return closes;
  }

  private peekOffset(): number {
    const event = this.events[this.next];
    const start =
      'start' in event
        ? event.start
        : 'valueStart' in event
          ? event.valueStart
          : 'anchorStart' in event
            ? event.anchorStart
            : -1;
    if (start >= 0) this.offset = start;
    return this.offset;
  }

  /** @param isName A key or an item of a list, where `null` is a name like any other. */
  private node(isName = false): Yaml {
    const event = this.events[this.next++];
    if (event.type === EVENT_ID.POP || event.type === EVENT_ID.DOCUMENT) return null;
    const anchor = event.anchorStart < 0 ? undefined : this.text.slice(event.anchorStart, event.anchorEnd);
    if (event.type === EVENT_ID.ALIAS) return this.alias(anchor ?? '', event.anchorStart);
    const before = this.nodes++;
    // An alias inside its own anchor reads as empty, which cuts the loop.
    if (anchor) this.anchors.set(anchor, { value: null, nodes: 1 });
    let value: Yaml;
    if (event.type === EVENT_ID.SCALAR) {
      value = getScalarValue(this.text, event);
      if (event.style === SCALAR_STYLE.PLAIN && (isName ? /^~?$/ : /^(null|~|)$/i).test(value)) value = null;
    } else {
      value = event.type === EVENT_ID.SEQUENCE ? this.sequence() : this.mapping();
    }
    if (anchor) this.anchors.set(anchor, { value, nodes: this.nodes - before });
    return value;
  }

  private alias(name: string, offset: number): Yaml {
    const target = this.anchors.get(name) ?? this.fail(offset, `alias *${name} has no anchor`);
    this.nodes += target.nodes;
    this.aliasedNodes += target.nodes;
    if (this.aliasedNodes > MAX_ALIASED_NODES)
      this.fail(offset, 'aliases expand to more than the limit of 1,000,000 values');
    return target.value;
  }

  private sequence(): Yaml[] {
    const items: Yaml[] = [];
    this.places?.set(items, new Map());
    while (!this.closes()) {
      this.places?.get(items)?.set(String(items.length), this.peekOffset());
      items.push(this.node(true));
    }
    return items;
  }

  private mapping(): YamlMap {
    const map: YamlMap = Object.create(null);
    const merged: YamlMap[] = [];
    this.places?.set(map, new Map());
    while (!this.closes()) {
      const offset = this.peekOffset();
      const key = this.node(true) ?? this.fail(offset, 'a key must be a name');
      if (typeof key !== 'string') this.fail(offset, 'a key must be a name');
      if (key in map) this.fail(offset, `key ${key} is given twice`);
      this.places?.get(map)?.set(key, offset);
      if (key === '<<') merged.push(...this.mergedMaps(offset));
      else map[key] = this.node();
    }
    for (const source of merged) {
      for (const key in source) if (!(key in map)) map[key] = source[key];
    }
    return map;
  }

  private mergedMaps(offset: number): YamlMap[] {
    return [this.node()].flat().map((source) => {
      if (isYamlMap(source)) return source;
      const hint = typeof source === 'string' ? ` (did you mean *${source.slice(0, 60)}?)` : '';
      return this.fail(
        offset,
        `<<: can merge only maps, and is given ${typeof source === 'string' ? 'text' : source ? 'a list' : 'nothing'}${hint}`,
      );
    });
  }
}
