import { channel, type Channel } from 'node:diagnostics_channel';
import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, isPromise } from '../../async/promises.js';
import { now } from '../../async/real-timers.js';

const kinds = ['call', 'transaction', 'statement', 'pool-wait', 'event', 'enqueue', 'job'] as const;

export type SpanKind = (typeof kinds)[number];

/**
 * One piece of work. It is published on the `diagnostics_channel` named `beanwright:<kind>` twice, as the same object:
 * when it starts, and when it has ended and so has an `outcome`.
 */
export interface Span {
  readonly kind: SpanKind;
  /** The method, the SQL text, the event's class, the data source or the job. */
  readonly name: string;
  readonly parent: Span | undefined;
  /** Tells the containers of one process apart. */
  readonly container: object;
  readonly details: Readonly<Record<string, unknown>>;
  /** Milliseconds, from `performance.now()`. */
  readonly startedAt: number;
  readonly endedAt?: number;
  /** For a transaction or savepoint `committed`, `rolled back` or `unknown`; otherwise `returned` or `failed`. */
  readonly outcome?: 'returned' | 'failed' | 'committed' | 'rolled back' | 'unknown';
  readonly error?: unknown;
}

export const channels = Object.fromEntries(kinds.map((kind) => [kind, channel(`beanwright:${kind}`)])) as Readonly<
  Record<SpanKind, Channel>
>;

/** Publishes the spans of one container. With no subscriber, it makes none. */
export class Tracer {
  readonly #current = new ContextVariable<Span>();

  /** Check this before gathering a span's details. */
  listens(kind: SpanKind): boolean {
    return channels[kind].hasSubscribers;
  }

  start(kind: SpanKind, name: string, details: Span['details'] = {}): Span | undefined {
    if (!this.listens(kind)) return undefined;
    const span: Span = {
      kind,
      name,
      parent: this.#current.get(),
      container: this,
      details,
      startedAt: now(),
    };
    channels[kind].publish(span);
    return span;
  }

  end(span: Span | undefined, outcome: Span['outcome'], error?: unknown, details?: Span['details']): void {
    if (!span) return;
    Object.assign(span.details, details);
    channels[span.kind].publish(Object.assign(span, { outcome, error, endedAt: now() }));
  }

  /** Makes `span` the parent of those that `fn` starts. */
  under<R>(span: Span | undefined, fn: () => R): R {
    return span ? this.#current.run(span, fn) : fn();
  }

  /** Runs `fn` as one span. */
  trace<R>(kind: SpanKind, name: string, details: Span['details'], fn: () => R): R {
    const span = this.start(kind, name, details);
    if (!span) return fn();
    const end = (failed: boolean, error?: unknown): void => this.end(span, failed ? 'failed' : 'returned', error);
    // Only a real promise is followed: tracing must not start a lazy thenable, such as a query builder.
    return this.#current.run(span, () => andFinally(fn, end, isPromise)) as R;
  }
}
