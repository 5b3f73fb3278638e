import { AssertionError } from 'node:assert';
import type { Class } from '../beans/key.js';
import { channels, type Span, type SpanKind, type Tracer } from '../container/tracer.js';
import { describeSpans } from './trace-tree.js';

const recordings = new Map<object, Span[]>();

function record(message: unknown): void {
  const span = message as Span;
  if (span.outcome === undefined) recordings.get(span.container)?.push(span);
}

/** Collects the spans of one container until the returned function is called. */
export function startRecording(tracer: Tracer, spans: Span[]): () => void {
  if (recordings.size === 0) for (const channel of Object.values(channels)) channel.subscribe(record);
  recordings.set(tracer, spans);
  return () => {
    if (recordings.delete(tracer) && recordings.size === 0)
      for (const channel of Object.values(channels)) channel.unsubscribe(record);
  };
}

/** What a test application has done since it started, or since `clear`. A failed assertion shows the evidence. */
export class Trace {
  readonly #spans: Span[];

  /** @internal */
  constructor(spans: Span[]) {
    this.#spans = spans;
  }

  /** Everything, in the order it started. */
  get spans(): readonly Span[] {
    return [...this.#spans];
  }

  get calls(): readonly Span[] {
    return this.#of('call');
  }

  /** Transactions and savepoints, each named after the method that owns it. */
  get transactions(): readonly Span[] {
    return this.#of('transaction');
  }

  /** The application's SQL, with `?` for values. BEGIN, COMMIT and what `app.db` sends are not among it. */
  get statements(): readonly Span[] {
    return this.#of('statement');
  }

  /** The events that were fired, or those of one class. */
  events<E extends object = object>(type?: Class<E>): E[] {
    return this.#of('event').flatMap(({ details: { event } }) => (!type || event instanceof type ? (event as E) : []));
  }

  /** Forgets what has happened so far, such as the arranging part of a test. */
  clear(): void {
    this.#spans.length = 0;
  }

  /** Asserts that the last outermost transaction has committed; or the last that `method` (`'Orders.place'`) owned. */
  assertCommitted(method?: string): void {
    this.#assertOutcome('committed', method);
  }

  assertRolledBack(method?: string): void {
    this.#assertOutcome('rolled back', method);
  }

  /** Asserts that events of this class were fired `times` times, or at least once. Returns them. */
  assertFired<E extends object>(type: Class<E>, times?: number): E[] {
    const events = this.events(type);
    if (times === undefined ? events.length > 0 : events.length === times) return events;
    throw failure(
      `expected ${type.name} to be fired ${times === undefined ? 'at least once' : `${times} times`}, but it was fired ${events.length} times`,
      this.toString(),
    );
  }

  assertStatements(expected: number | { readonly atMost: number }): void {
    const { statements } = this;
    if (typeof expected === 'number' ? statements.length === expected : statements.length <= expected.atMost) return;
    const wanted = typeof expected === 'number' ? expected : `at most ${expected.atMost}`;
    throw failure(
      `expected ${wanted} statements, but there were ${statements.length}`,
      statements.map(({ name }, index) => `${index + 1}. ${name}`).join('\n'),
    );
  }

  /** Asserts that no outermost call ran the same SELECT, values aside, more than `atMost` times. The default is 2. */
  assertNoNPlusOne({ atMost = 2 }: { readonly atMost?: number } = {}): void {
    const counts = new Map<Span | undefined, Map<string, number>>();
    for (const statement of this.statements.filter(({ name }) => /^\W*(?:select|with)\b/i.test(name))) {
      let root = statement.parent;
      while (root?.parent) root = root.parent;
      const shape = statement.name.replaceAll(/\((?:\s*(?:\?|\$\d+)\s*,?)+\)/g, '(?)');
      const shapes = counts.get(root) ?? new Map<string, number>();
      counts.set(root, shapes.set(shape, (shapes.get(shape) ?? 0) + 1));
    }
    const repeats = [...counts].flatMap(([root, shapes]) =>
      [...shapes]
        .filter(([, count]) => count > atMost)
        .map(([shape, count]) => `${count} times in ${root?.name ?? 'the test'}: ${shape}`),
    );
    if (repeats.length > 0)
      throw failure('a query ran once for each row; load them together, as with `populate`', repeats.join('\n'));
  }

  /** The spans as a tree. */
  toString(): string {
    return describeSpans(this.#spans);
  }

  #of(kind: SpanKind): Span[] {
    return this.#spans.filter((span) => span.kind === kind);
  }

  #assertOutcome(expected: Span['outcome'], method: string | undefined): void {
    const owned = this.transactions.filter(({ name, details }) =>
      method === undefined ? !details.savepoint : name === method,
    );
    const outermost = method === undefined ? owned.filter((span) => !hasAncestorIn(span, owned)) : owned;
    const last = outermost.at(-1);
    if (last?.outcome === expected) return;
    const found = last
      ? `that of ${last.name} ${last.outcome ? `has ${last.outcome}` : 'is still open'}`
      : `${method ?? 'nothing'} started none`;
    throw failure(`expected a transaction to have ${expected}, but ${found}`, this.toString());
  }
}

function hasAncestorIn({ parent }: Span, spans: readonly Span[]): boolean {
  return parent !== undefined && (spans.includes(parent) || hasAncestorIn(parent, spans));
}

function failure(message: string, evidence: string): AssertionError {
  return new AssertionError({ message: `${message}:\n${evidence}`, stackStartFn: failure });
}
