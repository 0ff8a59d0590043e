function sortBy(header: HTMLTableCellElement): void {
  const body = header.closest('table')?.tBodies[0];
  if (!body) return;
  const keyOf = (row: HTMLTableRowElement): string | number => {
    const cell = row.cells[header.cellIndex];
    return cell.dataset.value === undefined ? (cell.textContent ?? '') : Number(cell.dataset.value);
  };
  const rows = Array.from(body.rows, (row) => ({ row, key: keyOf(row) }));
  // The first click puts the largest number, or the first name, on top.
  const ascending = header.ariaSort ? header.ariaSort === 'descending' : typeof rows[0]?.key === 'string';
  rows.sort(
    (a, b) =>
      (ascending ? 1 : -1) *
      (typeof a.key === 'string' ? a.key.localeCompare(String(b.key), 'en', { numeric: true }) : a.key - Number(b.key)),
  );
  for (const other of header.parentElement?.children ?? []) other.ariaSort = null;
  header.ariaSort = ascending ? 'ascending' : 'descending';
  for (const { row } of rows) body.append(row);
}

for (const header of document.querySelectorAll('th')) header.addEventListener('click', () => sortBy(header));
