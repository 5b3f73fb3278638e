import type { NodeLabel, Point } from '@dagrejs/dagre';

const arrowheadLength = 8;

/** Keeps arrows level within the columns of a layout, so that none passes behind a box or seems to start at one. */
export class ArrowRouter {
  /** By the x of the column's centre. */
  readonly #columnWidths = new Map<number, number>();

  constructor(nodes: readonly NodeLabel[]) {
    for (const { x = 0, width } of nodes) this.#columnWidths.set(x, Math.max(this.#columnWidths.get(x) ?? 0, width));
  }

  /** `points` are the layout's own, among which is one in each column that the arrow crosses. */
  route(from: NodeLabel, to: NodeLabel, points: readonly Point[]): readonly Point[] {
    if (from === to) return points;
    const direction = Math.sign((to.x ?? 0) - (from.x ?? 0));
    const crossings = points.slice(1, -1).flatMap(({ x, y }) => {
      const width = this.#columnWidths.get(x);
      return width === undefined ? [] : [-direction, direction].map((side) => ({ x: x + (side * width) / 2, y }));
    });
    return [...this.#exit(from, direction), ...crossings, ...this.#exit(to, -direction).toReversed()];
  }

  /** From the edge of a box to just past that of its column. */
  #exit({ x = 0, y = 0, width }: NodeLabel, side: number): Point[] {
    const columnWidth = (this.#columnWidths.get(x) ?? width) + 2 * arrowheadLength;
    return [width, columnWidth].map((extent) => ({ x: x + (side * extent) / 2, y }));
  }
}
