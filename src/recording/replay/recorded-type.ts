// A data type as it was recorded, and what it has in common with the one that its port has now.
import { ARRAYS, type DataType, type Field, ROS_MARK, signatureOf } from '../../data/data-type.js';

/** The reverse of `signatureOf`. Undefined for what is none, or has names that make it ambiguous. */
export function parseSignature(signature: string): DataType | undefined {
  let rest = signature;
  const take = (pattern: RegExp): string[] | undefined => {
    const found = pattern.exec(rest) ?? undefined;
    rest = rest.slice(found?.[0].length ?? 0);
    return found;
  };
  const primitive = new RegExp(`^(?:${[...Object.keys(ARRAYS), 'bool', 'string'].join('|')})(?=[[,}])`);
  const type = (): DataType => {
    const [name, fields] = [take(/^(.*?) \{/s)?.[1] ?? '', {} as Record<string, Field>];
    for (let key = take(/^([^}].*?): /s); key; key = take(/^, (.*?): /s)) {
      const text = take(/^string\[(\d+)\](?=\[)/);
      const kind = text ? ['string', Number(text[1])] : (take(primitive)?.[0] ?? type());
      const [, isList, length] = take(/^\[(up to )?(\d+)\]/) ?? [];
      fields[key[1]] = (length ? [...(isList ? ['list'] : []), kind, Number(length)] : kind) as unknown as Field;
    }
    take(/^\}/);
    return name.startsWith(ROS_MARK) && name.includes('/msg/')
      ? { name: name.slice(ROS_MARK.length), fields, ros: {} }
      : { name, fields };
  };
  const parsed = type();
  return signatureOf(parsed) === signature ? parsed : undefined;
}

/** The fields of `now` that the recorded type has too, at any depth. `lacking` gets the paths of the others. */
export function commonType(recorded: DataType, now: DataType, lacking: string[] = [], path = ''): DataType {
  const fields = Object.entries(now.fields).flatMap(([key, field]) => {
    const common = Object.hasOwn(recorded.fields, key) && commonField(recorded.fields[key], field, lacking, path + key);
    if (!common) lacking.push(path + key);
    return common ? [[key, common]] : [];
  });
  return { name: now.name, fields: Object.fromEntries(fields) };
}

/** A string or a list may have grown. */
function commonField(recorded: Field, now: Field, lacking: string[], path: string): Field | false {
  if (typeof recorded === 'string' || typeof now === 'string') return recorded === now && now;
  if ('fields' in recorded || 'fields' in now)
    return 'fields' in recorded && 'fields' in now && commonType(recorded, now, lacking, `${path}.`);
  if (recorded[0] === 'string' || now[0] === 'string') return recorded[0] === now[0] && recorded[1] <= now[1] && now;
  if (recorded[0] === 'list' || now[0] === 'list') {
    const fits = recorded[0] === 'list' && now[0] === 'list' && recorded[2] <= now[2];
    const element = fits && commonField(recorded[1], now[1], lacking, path);
    return element && (['list', element, now[2]] as Field);
  }
  const element = recorded[1] === now[1] && commonField(recorded[0], now[0], lacking, path);
  return element && ([element, now[1]] as Field);
}

/** Of a decoded value, only the fields that the type has. */
export function project(value: object, { fields }: DataType): object {
  return Object.fromEntries(
    Object.entries(fields).map(([key, field]) => {
      const own = (value as Record<string, object & object[]>)[key];
      if (typeof field === 'string') return [key, own];
      if ('fields' in field) return [key, project(own, field)];
      const element = field[0] === 'list' ? field[1] : field[0];
      return [
        key,
        typeof element === 'string' || !('fields' in element) ? own : own.map((item) => project(item, element)),
      ];
    }),
  );
}
