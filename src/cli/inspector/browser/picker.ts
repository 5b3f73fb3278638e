import { fill, html, matches, type Content } from './dom.js';

export interface PickerOptions<Item> {
  readonly label: string;
  readonly items: readonly Item[];
  /** What the search looks through. */
  textOf(item: Item): string;
  render(item: Item): Content;
  onPick(item: Item): void;
}

/** A searchable list. Enter picks the first match. */
export class Picker<Item> {
  readonly element: HTMLElement;
  readonly #entries: readonly { readonly item: Item; readonly text: string; readonly button: HTMLElement }[];

  constructor(options: PickerOptions<Item>) {
    this.#entries = options.items.map((item) => ({
      item,
      text: options.textOf(item),
      button: html('button', { click: () => options.onPick(item) }, options.render(item)),
    }));
    const count = html('p', { class: 'muted', role: 'status' });
    const search = html('input', { type: 'search', placeholder: options.label, 'aria-label': options.label });
    const filter = (): void => {
      for (const { text, button } of this.#entries) button.hidden = !matches(text, search.value);
      fill(count, `${this.#entries.filter(({ button }) => !button.hidden).length} of ${this.#entries.length}`);
    };
    search.addEventListener('input', filter);
    search.addEventListener('keydown', ({ key }) => {
      if (key === 'Enter') this.#entries.find(({ button }) => !button.hidden)?.button.click();
    });
    const buttons = this.#entries.map(({ button }) => button);
    this.element = html('div', { class: 'picker' }, search, count, html('div', { class: 'choices' }, buttons));
    filter();
  }

  mark(current: Item | undefined): void {
    for (const { item, button } of this.#entries) {
      button.ariaCurrent = String(item === current);
      if (item === current) button.scrollIntoView({ block: 'nearest' });
    }
  }
}
