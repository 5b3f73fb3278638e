/**
 * Tarjan's strongly connected components, each after those it points to. It keeps its own stack, as a graph may be
 * deeper than the call stack. Nodes are numbered from 0 to `size` by `index`.
 */
export function componentsOf<Node extends { readonly index: number }>(
  nodes: readonly Node[],
  size: number,
  edgesOf: (node: Node) => readonly Node[],
): Node[][] {
  const done = size + 1;
  // The lowest visit number that a node is known to reach; 0 before its visit.
  const low = new Int32Array(size);
  const components: Node[][] = [];
  const unassigned: Node[] = [];
  const calls: { node: Node; edges: readonly Node[]; next: number; number: number; base: number }[] = [];
  let visits = 0;

  const enter = (node: Node): void => {
    low[node.index] = ++visits;
    calls.push({ node, edges: edgesOf(node), next: 0, number: visits, base: unassigned.length });
  };
  const lowOf = (node: Node): number => low[node.index] as number;

  for (const start of nodes) {
    if (lowOf(start) === 0) enter(start);
    for (let call = calls.at(-1); call; call = calls.at(-1)) {
      const target = call.edges[call.next];
      if (target && lowOf(target) === 0) {
        enter(target);
      } else if (target) {
        low[call.node.index] = Math.min(lowOf(call.node), lowOf(target));
        call.next++;
      } else {
        calls.pop();
        unassigned.push(call.node);
        if (lowOf(call.node) < call.number) continue;
        const component = unassigned.splice(call.base);
        for (const member of component) low[member.index] = done;
        components.push(component);
      }
    }
  }
  return components;
}
