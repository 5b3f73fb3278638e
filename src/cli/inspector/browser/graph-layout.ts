import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { GraphBean } from '../../graph/bean-graph.js';
import { ArrowRouter } from './arrow-router.js';

export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

export interface Layout {
  readonly bounds: Box;
  readonly boxes: ReadonlyMap<GraphBean, Box>;
  readonly arrows: readonly Arrow[];
}

export interface Arrow {
  readonly from: number;
  readonly to: number;
  readonly lazy: boolean;
  readonly points: readonly Point[];
}

const characterWidth = 7.3;
const padding = 24;
const boxHeight = 28;
/** The best ranking takes too long beyond this many beans. */
const mostForBestRanking = 100;

/** Places beans from left to right, each before what it needs. */
export function layOut(beans: readonly GraphBean[]): Layout {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel & { lazy: boolean }>().setGraph({
    rankdir: 'LR',
    nodesep: 12,
    edgesep: 6,
    ranksep: 64,
    ranker: beans.length > mostForBestRanking ? 'longest-path' : 'network-simplex',
  });
  for (const { id, name } of beans) {
    graph.setNode(`${id}`, { width: name.length * characterWidth + padding, height: boxHeight });
  }
  for (const { id, dependencies } of beans) {
    for (const { targets, lazy } of dependencies) {
      for (const target of targets) if (graph.hasNode(`${target}`)) graph.setEdge(`${id}`, `${target}`, { lazy });
    }
  }
  layout(graph);

  const boxOf = (bean: GraphBean): Box => {
    const { x = 0, y = 0, width, height } = graph.node(`${bean.id}`);
    return { x: x - width / 2, y: y - height / 2, width, height };
  };
  const router = new ArrowRouter(graph.nodes().map((id) => graph.node(id)));
  return {
    bounds: { x: 0, y: 0, width: graph.graph().width ?? 0, height: graph.graph().height ?? 0 },
    boxes: new Map(beans.map((bean) => [bean, boxOf(bean)])),
    arrows: graph.edges().map((edge) => {
      const { lazy, points = [] } = graph.edge(edge);
      return {
        from: Number(edge.v),
        to: Number(edge.w),
        lazy,
        points: router.route(graph.node(edge.v), graph.node(edge.w), points),
      };
    }),
  };
}
