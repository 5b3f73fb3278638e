import type { BeanGraph, GraphBean } from '../../graph/bean-graph.js';
import { beanDetails, graphSummary, isFaulty } from './bean-details.js';
import { badge, fill, html } from './dom.js';
import { GraphCanvas } from './graph-canvas.js';
import { Picker } from './picker.js';
import { Relations } from './relations.js';

/** More than this cannot be read on one screen, and takes seconds to lay out. */
const mostAtOnce = 40;

const reaches = [
  { label: 'Direct neighbours', steps: 1 },
  { label: 'Within 2 steps', steps: 2 },
  { label: 'Within 3 steps', steps: 3 },
  { label: 'Whole graph', steps: Infinity },
];

/** The list of beans, the graph, and the details of the selected bean. */
export class BeanView {
  readonly element: HTMLElement;
  readonly #relations: Relations;
  readonly #picker: Picker<GraphBean>;
  readonly #canvas = new GraphCanvas((bean) => this.select(bean));
  readonly #reach: HTMLSelectElement;
  readonly #note = html('span', { class: 'muted' });
  readonly #details = html('div');
  #selected: GraphBean | undefined;

  constructor(graph: BeanGraph) {
    this.#relations = new Relations(graph.beans);
    this.#picker = new Picker({
      label: 'Search beans',
      items: graph.beans.toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true })),
      textOf: ({ name, scope, provides, qualifiers, methods }) =>
        [name, scope, ...provides, ...qualifiers, ...methods.map((method) => method.name)].join(' '),
      render: (bean) => [
        bean.name,
        bean.scope !== 'application' && badge(bean.scope),
        isFaulty(bean) && badge('fault', 'bad'),
      ],
      onPick: (bean) => this.select(bean),
    });
    const options = reaches.map(({ label }) => html('option', {}, label));
    this.#reach = html('select', { 'aria-label': 'Show', change: () => this.#draw() }, options);
    this.#reach.selectedIndex = graph.beans.length > mostAtOnce ? 0 : reaches.length - 1;
    const fit = html('button', { click: () => this.#canvas.fit() }, 'Fit');
    const toolbar = html('div', { class: 'toolbar' }, this.#reach, fit, this.#note);
    this.element = html(
      'main',
      { class: 'beans' },
      this.#picker.element,
      html('div', { class: 'stage' }, toolbar, this.#canvas.element),
      html('aside', {}, this.#details, graphSummary(graph)),
    );
  }

  /** Draws for the first time. The canvas has no size until it is shown. */
  open(): void {
    if (this.#selected) return;
    const { beans } = this.#relations;
    const [busiest] = beans.toSorted((a, b) => b.dependencies.length - a.dependencies.length);
    const first = beans.find(isFaulty) ?? busiest;
    if (first) this.select(first);
    else fill(this.#note, 'The application has no beans.');
  }

  select(bean: GraphBean): void {
    this.#selected = bean;
    this.#picker.mark(bean);
    fill(
      this.#details,
      beanDetails(bean, this.#relations, (other) => this.select(other)),
    );
    this.#details.scrollIntoView();
    this.#draw();
  }

  #draw(): void {
    const selected = this.#selected;
    if (!selected) return;
    const { beans } = this.#relations;
    const steps = reaches[this.#reach.selectedIndex]?.steps ?? 1;
    const inReach = steps === Infinity ? beans : this.#relations.around(selected, steps);
    const shown = steps === Infinity ? beans : inReach.slice(0, mostAtOnce);
    const draw = (): void => {
      this.#canvas.show(shown, selected);
      const more = inReach.length - shown.length;
      fill(this.#note, `${shown.length} of ${beans.length} beans`, more > 0 && `; ${more} more in reach are not drawn`);
    };
    if (shown.length <= mostAtOnce || this.#canvas.shows(shown)) return draw();
    fill(this.#note, `Laying out ${shown.length} beans…`);
    // Lets the browser paint that before the layout blocks it.
    requestAnimationFrame(() => setTimeout(draw));
  }
}
