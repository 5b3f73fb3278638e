import { channels, type Span, type Tracer } from '../container/tracer.js';

const byTracer = new Map<object, Recording>();

function route(message: unknown): void {
  const span = message as Span;
  byTracer.get(span.container)?.note(span);
}

/** The spans of one container, from its construction until `stop`. */
export class Recording {
  /** In the order they started. */
  readonly spans: Span[] = [];
  /** Those that have not ended. Emptying `spans` leaves them here, so that it cannot hide a leak. */
  readonly unfinished = new Set<Span>();
  readonly #tracer: Tracer;

  constructor(tracer: Tracer) {
    this.#tracer = tracer;
    if (byTracer.size === 0) for (const channel of Object.values(channels)) channel.subscribe(route);
    byTracer.set(tracer, this);
  }

  note(span: Span): void {
    if (span.outcome) {
      this.unfinished.delete(span);
      return;
    }
    this.spans.push(span);
    this.unfinished.add(span);
  }

  /** What the boot did, or left running, is not the test's doing. */
  forgetBoot(): void {
    this.spans.length = 0;
    this.unfinished.clear();
  }

  stop(): void {
    if (!byTracer.delete(this.#tracer) || byTracer.size > 0) return;
    for (const channel of Object.values(channels)) channel.unsubscribe(route);
  }
}

/** The spans that enclose this one, the nearest first. */
export function ancestorsOf(span: Span): Span[] {
  const ancestors: Span[] = [];
  for (let outer = span.parent; outer; outer = outer.parent) ancestors.push(outer);
  return ancestors;
}
