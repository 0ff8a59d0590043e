import { unique } from '../base/collections.js';
import { ANY_CORE } from '../schedule/model.js';
import { type Catalog, type CatalogSlot, socOfSlot } from '../trace/catalog.js';

/** The cores, as the schedule numbers them, and then the streams. */
export function tracksOf(catalog: Catalog): { names: string[]; ofSlot: number[] } {
  const nameOf = ({ kind, client, core, stream }: CatalogSlot): string =>
    kind === 'submittee'
      ? `stream ${catalog.clients[client]}.${stream}`
      : core === ANY_CORE
        ? 'core any'
        : `core ${core}`;
  const all = catalog.slots.map((slot, i) => [socOfSlot(catalog, i) ?? [], nameOf(slot)].flat().join(' '));
  const names = unique(all).sort(new Intl.Collator('en', { numeric: true }).compare);
  const indexes = new Map(names.map((name, i) => [name, i]));
  return { names, ofSlot: all.map((name) => indexes.get(name) ?? 0) };
}
