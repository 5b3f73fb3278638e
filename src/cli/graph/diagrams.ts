import type { BeanGraph, GraphBean } from './bean-graph.js';

interface Diagram {
  readonly nodes: { readonly id: string; readonly label: string; readonly faulty: boolean }[];
  readonly edges: { readonly from: string; readonly to: string; readonly label: string; readonly lazy: boolean }[];
}

/** Mermaid reads directives, formulas, icons, Markdown and HTML in a label, so all but what is known to be safe is escaped. */
const mermaidSyntax = /[^\p{L}\p{M}\p{N} ,.'()@/-]|^[ -]|(?<=^\d+)[.)]/gu;

export function toMermaid(graph: BeanGraph): string {
  const { nodes, edges } = diagramOf(graph);
  const quote = (text: string): string =>
    `"${text.replaceAll(mermaidSyntax, (character) => `#${character.codePointAt(0)};`)}"`;
  return [
    'flowchart LR',
    ...nodes.map(({ id, label }) => `  ${id}[${quote(label)}]`),
    ...edges.map(({ from, to, label, lazy }) => `  ${from} ${lazy ? '-.->' : '-->'}|${quote(label)}| ${to}`),
    ...nodes.filter(({ faulty }) => faulty).map(({ id }) => `  style ${id} stroke:red,color:red`),
  ].join('\n');
}

export function toDot(graph: BeanGraph): string {
  const { nodes, edges } = diagramOf(graph);
  const quote = (text: string): string => `"${escapeDot(text)}"`;
  return [
    'digraph beans {',
    '  rankdir=LR;',
    '  node [shape=box, style=rounded];',
    ...nodes.map(({ id, label, faulty }) => `  ${id} [label=${quote(label)}${faulty ? ', color=red' : ''}];`),
    ...edges.map(
      ({ from, to, label, lazy }) => `  ${from} -> ${to} [label=${quote(label)}${lazy ? ', style=dashed' : ''}];`,
    ),
    '}',
  ].join('\n');
}

/** Graphviz decodes HTML entities, and a backslash starts a placeholder. */
function escapeDot(text: string): string {
  return text
    .replaceAll(/["\\]/g, '\\$&')
    .replaceAll('&', '&amp;')
    .replaceAll(/\r\n?|\n/g, '\\n')
    .replaceAll(/\p{Cc}/gu, (character) => `\\\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function diagramOf({ beans }: BeanGraph): Diagram {
  const diagram: Diagram = { nodes: [], edges: [] };
  for (const bean of beans) {
    const from = `bean${bean.id}`;
    diagram.nodes.push({ id: from, label: labelOf(bean), faulty: false });
    for (const { point, wants, lazy, faulty, targets } of bean.dependencies) {
      const ends = targets.map((id) => `bean${id}`);
      if (faulty && ends.length === 0) {
        const id = `fault${diagram.nodes.length}`;
        diagram.nodes.push({ id, label: `${wants} (unresolved)`, faulty });
        ends.push(id);
      }
      diagram.edges.push(...ends.map((to) => ({ from, to, label: point, lazy })));
    }
  }
  return diagram;
}

function labelOf({ name, scope, qualifiers }: GraphBean): string {
  const notes = [...qualifiers.filter((each) => each !== 'default'), ...(scope === 'application' ? [] : [scope])];
  return notes.length === 0 ? name : `${name} (${notes.join(', ')})`;
}
