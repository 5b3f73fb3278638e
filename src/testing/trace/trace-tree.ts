import type { Span } from '../../container/tracing/tracer.js';
import { messageOf } from '../../errors/beanwright-error.js';

const mostLines = 200;
const longestText = 200;

/** Draws spans as an indented tree. */
export function describeSpans(spans: readonly Span[]): string {
  const known = new Set(spans);
  const children = new Map<Span | undefined, Span[]>();
  for (const span of spans) {
    const parent = span.parent && known.has(span.parent) ? span.parent : undefined;
    if (!children.get(parent)?.push(span)) children.set(parent, [span]);
  }
  const lines: string[] = [];
  const pending = (children.get(undefined) ?? []).map((span) => ({ span, depth: 0 })).toReversed();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { span, depth } = next;
    const inner = children.get(span) ?? [];
    // An error is spelt out where it arose, and not again in each caller.
    const inherited = inner.some(({ error }) => error === span.error);
    lines.push(`${'  '.repeat(depth)}${labelOf(span)}${outcomeOf(span, inherited)}`);
    for (const child of inner.toReversed()) pending.push({ span: child, depth: depth + 1 });
  }
  // The end of a long trace is what led to the failure.
  const left = lines.length - mostLines;
  return (left > 0 ? [`… ${left} earlier lines`, ...lines.slice(left)] : lines).join('\n') || '(nothing was traced)';
}

function labelOf({ kind, name, details }: Span): string {
  switch (kind) {
    case 'call':
      return `${name}${details.mock ? ' (mock)' : ''}`;
    case 'transaction':
      return `${details.savepoint ? 'savepoint' : 'transaction'} ${details.propagation as string}`;
    case 'statement':
      return shortened(name);
    case 'event':
    case 'enqueue':
    case 'job':
      return `${kind} ${name}`;
    case 'pool-wait':
      return 'waiting for a connection';
  }
}

function outcomeOf({ outcome, error, details }: Span, inherited: boolean): string {
  if (outcome === 'returned') return '';
  const why =
    (details.reason as string | undefined) ?? (error === undefined || inherited ? undefined : messageOf(error));
  return ` → ${outcome ?? 'unfinished'}${why === undefined ? '' : `: ${shortened(why)}`}`;
}

function shortened(text: string): string {
  const line = text.replaceAll(/\s+/g, ' ');
  return line.length > longestText ? `${line.slice(0, longestText)}…` : line;
}
