import { now } from '../../../async/real-timers.js';
import { inspect, types } from 'node:util';
import { messageOf } from '../../../errors/beanwright-error.js';
import { ownFrames } from '../../../errors/own-frames.js';
import type { Span } from '../tracer.js';
import type { Details, EndRecord, RecordedError, StartRecord } from './format.js';
import { Redaction } from './redaction.js';

/**
 * The details that hold no application data. All others are written only with `beanwright.traceValues`, so a detail
 * added later cannot leak data by default.
 */
const harmlessDetails = new Set([
  'async',
  'attempt',
  'dataSource',
  'duplicate',
  'isolation',
  'jobId',
  'max',
  'mock',
  'propagation',
  'qualifiers',
  'readOnly',
  'reason',
  'rowCount',
  'savepoint',
]);
const mostCauses = 5;
const mostFrames = 6;

/** Turns the spans of one run into records. */
export class SpanRecords {
  readonly #run: number;
  readonly #withValues: boolean;
  readonly #nextId: () => number;
  readonly #startedAt = now();
  readonly #redaction = new Redaction();
  readonly #ids = new WeakMap<object, number>();
  readonly #detailsAtStart = new WeakMap<Span, readonly string[]>();

  constructor(run: number, withValues: boolean, nextId: () => number) {
    this.#run = run;
    this.#withValues = withValues;
    this.#nextId = nextId;
  }

  start(span: Span): StartRecord {
    const details = this.#detailsOf(span, []);
    this.#detailsAtStart.set(span, Object.keys(details));
    return {
      type: 'start',
      run: this.#run,
      span: this.#idOf(span),
      parent: span.parent && this.#idOf(span.parent),
      kind: span.kind,
      name: this.#redaction.apply(span.name),
      at: this.#sinceStart(span.startedAt),
      details,
    };
  }

  end(span: Span): EndRecord {
    const errors = causesOf(span.error);
    if (!this.#withValues && errors.length > 0) {
      if (span.kind === 'statement') this.#redaction.learnFromStatement(span);
      for (const error of errors) this.#redaction.learnFromError(error);
    }
    return {
      type: 'end',
      span: this.#idOf(span),
      at: this.#sinceStart(span.endedAt ?? span.startedAt),
      outcome: span.outcome ?? 'unknown',
      details: this.#detailsOf(span, this.#detailsAtStart.get(span) ?? []),
      errors: errors.map((error) => this.#recordOf(error)),
    };
  }

  #detailsOf({ details }: Span, known: readonly string[]): Details {
    const wanted = Object.entries(details).filter(
      ([name, value]) => !isEmpty(value) && !known.includes(name) && (this.#withValues || harmlessDetails.has(name)),
    );
    return Object.fromEntries(wanted.map(([name, value]) => [name, this.#printed(value)]));
  }

  #printed(value: unknown): string | number | boolean {
    if (typeof value === 'boolean' || Number.isFinite(value)) return value as boolean | number;
    return this.#redaction.apply(typeof value === 'string' ? value : inspect(value, { breakLength: 100 }));
  }

  #recordOf(error: unknown): RecordedError {
    if (!isError(error)) {
      const message = this.#withValues || typeof error === 'string' ? String(this.#printed(error)) : '(left out)';
      return { id: this.#idOf(error), name: `A thrown ${typeof error}`, message };
    }
    const { code } = error as { code?: unknown };
    return {
      id: this.#idOf(error),
      name: error.constructor.name || error.name,
      message: this.#redaction.apply(messageOf(error)),
      code: typeof code === 'string' ? code : undefined,
      frames: framesOf(error),
    };
  }

  #idOf(subject: unknown): number {
    if (typeof subject !== 'object' || subject === null) return this.#nextId();
    if (!this.#ids.has(subject)) this.#ids.set(subject, this.#nextId());
    return this.#ids.get(subject) as number;
  }

  #sinceStart(time: number): number {
    return Math.round((time - this.#startedAt) * 1000) / 1000;
  }
}

function isEmpty(value: unknown): boolean {
  return value === undefined || value === null || (Array.isArray(value) && value.length === 0);
}

function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

function causesOf(error: unknown): unknown[] {
  const links: unknown[] = [];
  for (let next = error; next !== undefined && !links.includes(next); next = isError(next) ? next.cause : undefined) {
    if (links.push(next) === mostCauses) break;
  }
  return links;
}

function framesOf({ stack = '', message }: Error): string[] {
  return ownFrames(stack.replace(message, ''), mostFrames).map((line) => line.trim());
}
