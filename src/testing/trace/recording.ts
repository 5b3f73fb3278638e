import type { Injector } from '../../container/creation/injector.js';
import { channels, type Span, type Tracer } from '../../container/tracing/tracer.js';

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
  /** The calls that the event bus made to async observers. They have no parent, like those that the test made. */
  readonly notifications = new WeakSet<Span>();
  readonly #asyncObservers: readonly string[];
  readonly #tracer: Tracer;

  constructor({ tracer, plan }: Injector) {
    this.#asyncObservers = plan.observers
      .filter(({ options }) => options.async)
      .map(({ bean, member }) => `${bean.name}.${String(member.name)}`);
    this.#tracer = tracer;
    if (byTracer.size === 0) for (const channel of Object.values(channels)) channel.subscribe(route);
    byTracer.set(tracer, this);
  }

  note(span: Span): void {
    if (span.outcome) {
      this.unfinished.delete(span);
      return;
    }
    if (this.#isNotification(span)) this.notifications.add(span);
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

  #isNotification({ name, parent }: Span): boolean {
    if (parent || !this.#asyncObservers.includes(name)) return false;
    return [...this.unfinished].some(({ kind, details }) => kind === 'event' && details.async);
  }
}

/** The spans that enclose this one, the nearest first. */
export function ancestorsOf(span: Span): Span[] {
  const ancestors: Span[] = [];
  for (let outer = span.parent; outer; outer = outer.parent) ancestors.push(outer);
  return ancestors;
}
