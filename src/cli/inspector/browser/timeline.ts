import type { TracedSpan } from '../page-data.js';
import { badge, fill, html, matches, type Content } from './dom.js';
import { durationOf, flatten, kindOf, milliseconds, outcomeOf, toneOf, type PlacedSpan } from './spans.js';

const rowsPerPage = 500;
const deepestIndent = 20;

/** The spans of one run, as a tree with bars. */
export class Timeline {
  readonly element: HTMLElement;
  readonly #roots: readonly TracedSpan[];
  readonly #onSelect: (span: TracedSpan) => void;
  /** When each outermost span ended, or the last thing that it started. */
  readonly #ends = new Map<TracedSpan, number>();
  readonly #closed = new Set<TracedSpan>();
  readonly #search = html('input', { type: 'search', placeholder: 'Filter steps', 'aria-label': 'Filter steps' });
  readonly #pager = html('span', { class: 'muted' });
  readonly #rows = html('div', { class: 'rows' });
  #selected: TracedSpan | undefined;
  #page = 0;

  constructor(roots: readonly TracedSpan[], onSelect: (span: TracedSpan) => void) {
    this.#roots = roots;
    this.#onSelect = onSelect;
    for (const { span, root } of flatten(roots)) {
      this.#ends.set(root, Math.max(this.#ends.get(root) ?? 0, span.endedAt ?? span.startedAt));
    }
    this.#search.addEventListener('input', () => this.#turnTo(0));
    const toolbar = html('div', { class: 'toolbar' }, this.#search, this.#pager);
    this.element = html('div', { class: 'timeline' }, toolbar, this.#rows);
    this.#draw();
  }

  /** Marks a span, and undoes whatever hides it. */
  reveal(wanted: TracedSpan): void {
    const place = (): number => this.#visible().findIndex(({ span }) => span === wanted);
    if (place() < 0) {
      this.#closed.clear();
      this.#search.value = '';
    }
    this.#selected = wanted;
    this.#turnTo(Math.floor(place() / rowsPerPage));
    const row = this.#rows.querySelector('[aria-current]');
    row?.querySelector<HTMLElement>('.name')?.focus({ preventScroll: true });
    row?.scrollIntoView({ block: 'nearest' });
  }

  #visible(): PlacedSpan[] {
    const search = this.#search.value.trim();
    if (search === '') return flatten(this.#roots, this.#closed);
    return flatten(this.#roots).filter(({ span }) =>
      matches(`${kindOf(span)} ${span.name} ${outcomeOf(span)}`, search),
    );
  }

  #turnTo(page: number): void {
    if (page !== this.#page) this.#rows.scrollTop = 0;
    this.#page = page;
    this.#draw();
  }

  #draw(): void {
    const visible = this.#visible();
    const first = this.#page * rowsPerPage;
    const shown = visible.slice(first, first + rowsPerPage);
    const last = first + shown.length;
    const turn = (label: string, by: number): Content =>
      html('button', { click: () => this.#turnTo(this.#page + by) }, label);
    fill(
      this.#pager,
      shown.length === visible.length
        ? `${visible.length} steps `
        : `Steps ${first + 1} to ${last} of ${visible.length} `,
      first > 0 && turn('Earlier', -1),
      last < visible.length && turn('Later', 1),
    );
    fill(
      this.#rows,
      shown.map((placed) => this.#row(placed)),
    );
  }

  #row({ span, depth, root }: PlacedSpan): Content {
    const { kind, name, outcome, details } = span;
    return html(
      'div',
      {
        class: `row${depth === 0 ? ' root' : ''}`,
        'aria-current': span === this.#selected,
        click: () => this.#onSelect(span),
      },
      html(
        'div',
        { class: 'step', style: `--depth: ${Math.min(depth, deepestIndent)}` },
        this.#toggle(span),
        badge(kindOf(span), kind),
        html('button', { class: 'name', title: name }, name),
        details.propagation !== undefined && details.propagation !== 'REQUIRED' && badge(String(details.propagation)),
        outcome !== 'returned' && badge(outcomeOf(span), toneOf(span)),
      ),
      html('div', { class: 'time' }, durationOf(span)),
      this.#bar(span, root),
    );
  }

  #toggle(span: TracedSpan): Content {
    if (span.children.length === 0) return html('span', { class: 'toggle' });
    const closed = this.#closed.has(span);
    const click = (event: Event): void => {
      event.stopPropagation();
      if (!this.#closed.delete(span)) this.#closed.add(span);
      this.#draw();
    };
    return html('button', { class: 'toggle', 'aria-label': closed ? 'Expand' : 'Collapse', click }, closed ? '▸' : '▾');
  }

  /** Each outermost span has its own scale, as a running application is idle most of the time. */
  #bar(span: TracedSpan, root: TracedSpan): Content {
    const end = this.#ends.get(root) ?? root.startedAt;
    const share = (time: number): string => `${(100 * time) / (end - root.startedAt || 1)}%`;
    const style = `left: ${share(span.startedAt - root.startedAt)}; width: ${share((span.endedAt ?? end) - span.startedAt)}`;
    return html(
      'div',
      { class: 'track', title: `Started at ${milliseconds(span.startedAt)}` },
      html('div', { class: `bar ${span.kind} ${toneOf(span)}`, style }),
    );
  }
}
