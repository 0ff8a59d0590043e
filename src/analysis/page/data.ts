import type { PageData } from '../formats/page-data.js';

export const data: PageData = JSON.parse(document.getElementById('data')?.textContent ?? '');
