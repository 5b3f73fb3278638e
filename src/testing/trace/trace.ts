import { AssertionError } from 'node:assert';
import type { Class } from '../../beans/keys/key.js';
import type { Span, SpanKind } from '../../container/tracing/tracer.js';
import { aFunction, aWholeNumber, checkOptions, checkValue } from '../../errors/check-options.js';
import { counted } from '../../errors/wording.js';
import { countQueries } from '../assertions/repeated-queries.js';
import { ancestorsOf, type Recording } from './recording.js';
import { describeSpans } from './trace-tree.js';

const aCount = aWholeNumber(0);

/** What a test application has done since it started, or since `clear`. A failed assertion shows the evidence. */
export class Trace {
  readonly #spans: Span[];
  readonly #notifications: WeakSet<Span>;

  /** @internal */
  constructor({ spans, notifications }: Recording) {
    this.#spans = spans;
    this.#notifications = notifications;
  }

  /** Everything, in the order it started. */
  get spans(): readonly Span[] {
    return [...this.#spans];
  }

  /** Calls to the methods of beans and mocks, each named as in `'Orders.place'`. */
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
    const fired = this.#of('event').map(({ details }) => details.event as E);
    return type ? fired.filter((event) => event instanceof type) : fired;
  }

  /** Forgets what has happened so far, such as the arranging part of a test. */
  clear(): void {
    this.#spans.length = 0;
  }

  /** Asserts that the last outermost transaction has committed; or the last that `method` (`'Orders.place'`) owned. */
  assertCommitted(method?: string): void {
    this.#assertOutcome('committed', method);
  }

  /** The counterpart of `assertCommitted`. */
  assertRolledBack(method?: string): void {
    this.#assertOutcome('rolled back', method);
  }

  /** Asserts that events of this class were fired `times` times, or at least once. Returns them. */
  assertFired<E extends object>(type: Class<E>, times?: number): E[] {
    checkValue('the first argument of assertFired()', type, { ...aFunction, expected: 'a class' });
    const events = this.events(type);
    if (times === undefined ? events.length > 0 : events.length === times) return events;
    const wanted = times === undefined ? 'at least once' : counted(times, 'time');
    throw failure(
      `expected ${type.name} to be fired ${wanted}, but it was fired ${counted(events.length, 'time')}`,
      this.toString(),
    );
  }

  /** Asserts the number of `statements`, exactly or as a limit. */
  assertStatements(expected: number | { readonly atMost: number }): void {
    const isExact = typeof expected === 'number';
    const limit = isExact ? expected : expected?.atMost;
    checkValue('the number given to assertStatements(), alone or as { atMost },', limit, aCount);
    const { statements } = this;
    if (isExact ? statements.length === limit : statements.length <= limit) return;
    throw failure(
      `expected ${isExact ? '' : 'at most '}${counted(limit, 'statement')}, but found ${statements.length}`,
      statements.map(({ name }, index) => `${index + 1}. ${name}`).join('\n') || this.toString(),
    );
  }

  /** Asserts that no outermost call ran the same SELECT, values aside, more than `atMost` times. The default is 2. */
  assertNoNPlusOne(options: { readonly atMost?: number } = {}): void {
    checkOptions('assertNoNPlusOne()', options, { atMost: aWholeNumber(1) });
    const { atMost = 2 } = options;
    const repeats = countQueries(this.statements).filter(({ count }) => count > atMost);
    if (repeats.length === 0) return;
    throw failure(
      'a query ran once for each row; load them together, as with `populate`',
      repeats.map(({ call, text, count }) => `${count} times in ${call?.name ?? 'the test'}: ${text}`).join('\n'),
    );
  }

  /** The spans as a tree. */
  toString(): string {
    return describeSpans(this.#spans);
  }

  #of(kind: SpanKind): Span[] {
    return this.#spans.filter((span) => span.kind === kind);
  }

  #assertOutcome(expected: Span['outcome'], method: string | undefined): void {
    const { transactions } = this;
    const isDirect = (span: Span): boolean => !ancestorsOf(span).some((outer) => this.#notifications.has(outer));
    const last =
      method === undefined
        ? outermost(transactions).findLast(isDirect)
        : transactions.findLast(({ name }) => name === method);
    if (last?.outcome === expected) return;
    const found = last ? `that of ${last.name} ${stateOf(last)}` : `${method ?? 'the test'} started none`;
    throw failure(`expected a transaction to have ${expected}, but ${found}`, this.toString());
  }
}

/** One that an after-commit hook starts is not inside the first transaction, but is inside the call that owned it. */
function outermost(transactions: readonly Span[]): Span[] {
  const owners = new Set(transactions.map(ownerOf));
  return transactions.filter((transaction) => {
    const enclosing = ancestorsOf(transaction).filter((span) => span !== ownerOf(transaction));
    return !enclosing.some((span) => span.kind === 'transaction' || owners.has(span));
  });
}

function ownerOf({ name, parent }: Span): Span | undefined {
  return parent?.kind === 'call' && parent.name === name ? parent : undefined;
}

function stateOf({ outcome }: Span): string {
  if (outcome === undefined) return 'is still open';
  return outcome === 'unknown' ? 'has an unknown outcome' : `has ${outcome}`;
}

function failure(message: string, evidence: string): AssertionError {
  return new AssertionError({ message: `${message}:\n${evidence}`, stackStartFn: failure });
}
