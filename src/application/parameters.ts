import { messageOf, StmError } from '../base/errors.js';
import { type JsonKinds, refusalOf, type ValueRules } from '../base/parameter-values.js';
import { suggest } from '../base/words.js';

declare const valueType: unique symbol;

/** Names a type of thing that providers give, such as a device's handle. */
export interface ProvidedType<T = unknown> {
  readonly name: string;
  readonly [valueType]?: T;
}

export interface Parameter<T = unknown> {
  readonly [valueType]?: T;
  /** @internal */
  readonly json?: ValueRules & { key?: string; default?: unknown; convert?: (value: never) => unknown };
  /** @internal */
  readonly provided?: { type: ProvidedType; tag?: string };
}

/** Called in the process that runs the node. `index` is 0 unless the parameter is indexed; undefined means there is none. */
export interface Provider<T = unknown> {
  type: ProvidedType<T>;
  /** The semantic tag that it answers to. */
  tag?: string;
  provide(index: number): T | undefined;
}

/** The three ways in which a parameter reaches a node. */
export const parameter = {
  /** From the instance's JSON, under `key` or else the parameter's own name. `convert` may throw to refuse a value. */
  json<Kind extends keyof JsonKinds, T = JsonKinds[Kind]>(
    kind: Kind,
    options: {
      key?: string;
      default?: JsonKinds[Kind];
      convert?: (value: JsonKinds[Kind]) => T;
      /** It can be changed during a run, between frames. So read it from `parameters` in the pass, and not in `create`. */
      live?: boolean;
      /** For a number, or each of a list. */
      min?: number;
      max?: number;
    } = {},
  ): Parameter<NoInfer<T>> {
    return { json: { kind, ...options } };
  },
  /** From the provider of this type and semantic tag. */
  provided<T>(type: ProvidedType<T>, { tag }: { tag?: string } = {}): Parameter<T> {
    return { provided: { type, tag } };
  },
  /** From the provider of this type and semantic tag, by an index that is read from the JSON. */
  indexed<T>(type: ProvidedType<T>, { key, tag }: { key?: string; tag?: string } = {}): Parameter<T> {
    return { provided: { type, tag }, json: { kind: 'integer', key } };
  },
  /** Makes a type for providers to give. */
  type<T>(name: string): ProvidedType<T> {
    return { name };
  },
};

export interface ParameterSources {
  /** Plain JSON values, by key. */
  parameters?: Readonly<Record<string, unknown>>;
  providers?: readonly Provider[];
}

/** Checks all that can be checked anywhere. The result calls the providers, so it is for the process that runs the node. */
export function prepareParameters(
  instance: string,
  declared: Readonly<Record<string, Parameter>>,
  sources: ParameterSources,
  problems: string[],
): () => Record<string, unknown> {
  const { parameters: given = {}, providers = [] } = sources;
  const keys = Object.entries(declared).flatMap(([name, { json }]) => (json ? (json.key ?? name) : []));
  for (const key of Object.keys(given))
    if (!keys.includes(key)) problems.push(`${instance} has no parameter ${key}${suggest(key, keys)}`);
  const getters = Object.entries(declared).map(([name, { json, provided }]): [string, () => unknown] => {
    const value =
      json &&
      readJson(
        `parameter ${json.key ?? name} of ${instance}`,
        json,
        Object.hasOwn(given, json.key ?? name) ? given[json.key ?? name] : undefined,
        problems,
      );
    if (!provided) return [name, () => value];
    const wanted = `${provided.type.name}${provided.tag === undefined ? '' : ` tagged ${provided.tag}`}`;
    const provider = providers.find(({ type, tag }) => type === provided.type && tag === provided.tag);
    if (!provider) problems.push(`parameter ${name} of ${instance} needs a provider of ${wanted}, and there is none`);
    return [
      name,
      () => {
        const thing = provider?.provide(Number(value ?? 0));
        if (thing !== undefined) return thing;
        throw new StmError(
          'STM_ERROR_BAD_PARAMETER',
          `parameter ${name} of ${instance}: the provider of ${wanted} has nothing at index ${value ?? 0}`,
        );
      },
    ];
  });
  return () => Object.fromEntries(getters.map(([name, get]) => [name, get()]));
}

function readJson(what: string, json: NonNullable<Parameter['json']>, given: unknown, problems: string[]): unknown {
  const { kind, default: fallback, convert, live } = json;
  const value = given === undefined ? fallback : given;
  try {
    const refusal = refusalOf(json, value);
    if (value === undefined) problems.push(`${what} is missing; it must be of kind ${kind}`);
    else if (refusal) problems.push(`${what} ${refusal}`);
    else if (live) return structuredClone(value);
    else return convert ? convert(value as never) : value;
  } catch (error) {
    problems.push(`${what} is refused: ${messageOf(error)}`);
  }
  return undefined;
}
