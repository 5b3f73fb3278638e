import type { GraphBean } from '../../graph/bean-graph.js';
import { isFaulty } from './bean-details.js';
import { fill, svg } from './dom.js';
import { layOut, type Arrow, type Box, type Layout } from './graph-layout.js';
import { Viewport } from './viewport.js';

const smallestReadableScale = 0.7;

/** Draws beans and their dependencies. */
export class GraphCanvas {
  readonly element: SVGSVGElement;
  readonly #scene = svg('g');
  readonly #viewport: Viewport;
  readonly #onSelect: (bean: GraphBean) => void;
  #beans: readonly GraphBean[] = [];
  #layout: Layout | undefined;

  constructor(onSelect: (bean: GraphBean) => void) {
    const head = { id: 'head', viewBox: '0 0 8 8', refX: 8, refY: 4, markerWidth: 8, markerHeight: 8, orient: 'auto' };
    const marker = svg('marker', { ...head, markerUnits: 'userSpaceOnUse' }, svg('path', { d: 'M0 0L8 4L0 8z' }));
    this.element = svg('svg', { role: 'group', 'aria-label': 'Bean graph' }, marker, this.#scene);
    this.#viewport = new Viewport(this.element, this.#scene);
    this.#onSelect = onSelect;
  }

  /** Whether this very list is laid out already. */
  shows(beans: readonly GraphBean[]): boolean {
    return beans === this.#beans;
  }

  show(beans: readonly GraphBean[], selected: GraphBean): void {
    const isNew = !this.shows(beans);
    const layout = (this.#layout = isNew || !this.#layout ? layOut(beans) : this.#layout);
    this.#beans = beans;
    const touches = ({ from, to }: Arrow): boolean => from === selected.id || to === selected.id;
    fill(
      this.#scene,
      svg('g', { class: 'faint' }, layout.arrows.filter((arrow) => !touches(arrow)).map(drawArrow)),
      svg('g', { class: 'highlighted' }, layout.arrows.filter(touches).map(drawArrow)),
      [...layout.boxes].map(([bean, box]) => this.#drawBean(bean, box, bean === selected)),
    );
    if (isNew) this.fit();
    this.#viewport.reveal(layout.boxes.get(selected) as Box, smallestReadableScale);
  }

  fit(): void {
    if (this.#layout) this.#viewport.fit(this.#layout.bounds);
  }

  #drawBean(bean: GraphBean, { x, y, width, height }: Box, selected: boolean): SVGElement {
    const looks = {
      selected,
      faulty: isFaulty(bean),
      'built-in': bean.builtIn,
      scoped: bean.scope !== 'application',
    };
    const classes = Object.entries(looks).flatMap(([name, applies]) => (applies ? name : []));
    return svg(
      'g',
      { class: ['bean', ...classes].join(' '), transform: `translate(${x} ${y})`, click: () => this.#onSelect(bean) },
      svg('title', {}, `${bean.scope} scope`),
      svg('rect', { width, height, rx: looks.scoped ? height / 2 : 5 }),
      svg('text', { x: width / 2, y: height / 2 }, bean.name),
    );
  }
}

/** Joins the points of the route with curves that start and end level. */
function drawArrow({ points, lazy }: Arrow): SVGElement {
  const route = points.map(({ x, y }, index) => {
    const previous = points[index - 1];
    if (!previous) return `M${x} ${y}`;
    const middle = (previous.x + x) / 2;
    return `C${middle} ${previous.y} ${middle} ${y} ${x} ${y}`;
  });
  return svg('path', { class: lazy ? 'arrow lazy' : 'arrow', d: route.join(''), 'marker-end': 'url(#head)' });
}
