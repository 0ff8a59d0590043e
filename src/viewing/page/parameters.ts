// A field for each live parameter. What is being typed is left alone by the values that come.
import { add } from '../../analysis/page/common.js';
import type { PageRun } from '../server/page-messages.js';

export class ParameterForms {
  private readonly forms = new Map<string, { input: HTMLInputElement; refusal: HTMLElement; isEdited: boolean }>();
  private values: Record<string, string> = {};

  constructor(host: HTMLElement, { parameters, canSet }: PageRun, set: (id: string, text: string) => void) {
    host.replaceChildren();
    const note =
      parameters.length === 0
        ? 'There are none. Declare one with live: true.'
        : canSet
          ? 'Enter sets a value, and Escape takes back what is typed.'
          : 'They can only be read. Start stm serve with --allow-params to set them.';
    add(host, 'p', note).className = 'note';
    for (const [i, { id, kind, min, max }] of parameters.entries()) {
      const form = add(host, 'form');
      add(form, 'label', id).htmlFor = `parameter-${i}`;
      const input = Object.assign(add(form, 'input'), { id: `parameter-${i}`, disabled: !canSet, autocomplete: 'off' });
      const limits = `${min === undefined ? '' : `, from ${min}`}${max === undefined ? '' : `${min === undefined ? ', up' : ''} to ${max}`}`;
      add(form, 'span', kind + limits).className = 'note';
      const own = { input, refusal: Object.assign(add(form, 'span'), { className: 'bad' }), isEdited: false };
      this.forms.set(id, own);
      input.addEventListener('input', () => {
        own.isEdited = true;
      });
      input.addEventListener('keydown', ({ key }) => key === 'Escape' && this.answer(id, undefined));
      form.addEventListener('submit', (event) => {
        event.preventDefault();
        set(id, input.value);
      });
    }
  }

  show(values: Record<string, string>): void {
    this.values = values;
    for (const [id, { input, isEdited }] of this.forms)
      if (!isEdited && input.value !== values[id]) input.value = values[id] ?? '';
  }

  answer(id: string, refusal: string | undefined): void {
    const form = this.forms.get(id);
    if (!form) return;
    form.refusal.textContent = refusal ?? '';
    form.isEdited = refusal !== undefined;
    this.show(this.values);
  }
}
