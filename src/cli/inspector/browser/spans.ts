import type { TracedSpan } from '../page-data.js';

export interface PlacedSpan {
  readonly span: TracedSpan;
  readonly depth: number;
  /** The outermost span above it, or itself. */
  readonly root: TracedSpan;
}

/** Spans in the order of a tree view, leaving out what is inside those that are `closed`. */
export function flatten(roots: readonly TracedSpan[], closed?: ReadonlySet<TracedSpan>): PlacedSpan[] {
  const placed: PlacedSpan[] = [];
  const pending = roots.map((root) => ({ span: root, depth: 0, root })).toReversed();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { span, depth, root } = next;
    placed.push(next);
    if (closed?.has(span)) continue;
    for (const child of span.children.toReversed()) pending.push({ span: child, depth: depth + 1, root });
  }
  return placed;
}

/** A transaction or savepoint that ended without a certain commit. */
export function isRollback({ kind, outcome }: TracedSpan): boolean {
  return kind === 'transaction' && outcome !== undefined && outcome !== 'committed';
}

export function kindOf({ kind, details }: TracedSpan): string {
  if (kind === 'transaction' && details.savepoint) return 'savepoint';
  if (details.mock) return 'mock';
  return { statement: 'SQL', 'pool-wait': 'pool wait' }[kind] ?? kind;
}

/** What a savepoint keeps is not committed until its transaction is, so it gets SQL's word. */
export function outcomeOf({ outcome = 'unfinished', details }: TracedSpan): string {
  return outcome === 'committed' && details.savepoint ? 'released' : outcome;
}

export function toneOf({ outcome }: TracedSpan): string {
  if (outcome === 'committed') return 'good';
  if (outcome === 'returned') return '';
  return outcome === 'failed' || outcome === 'rolled back' ? 'bad' : 'doubtful';
}

export function durationOf({ startedAt, endedAt }: TracedSpan): string {
  return endedAt === undefined ? '' : milliseconds(endedAt - startedAt);
}

export function milliseconds(time: number): string {
  return time >= 10_000 ? `${(time / 1000).toFixed(1)} s` : `${time.toFixed(time < 100 ? 1 : 0)} ms`;
}
