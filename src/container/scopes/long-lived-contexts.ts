import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { withoutContext } from '../../async/context-variable.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { ScopeContext } from './scope-context.js';

export type LongLivedScope = 'session' | 'conversation' | 'view';

export interface Limits {
  /** How many may be alive in the container. */
  readonly max: number;
  /** How many one session may hold, so that it cannot crowd out the others. */
  readonly maxPerSession: number;
  readonly idleTimeoutMs: number;
  /** How long a request waits for the one before it. */
  readonly busyTimeoutMs: number;
}

/** The context of a session, conversation or view. It outlives its request for as long as it has an id. */
export class LongLivedContext extends ScopeContext {
  readonly scope: LongLivedScope;
  readonly session: LongLivedContext | undefined;
  /** Unique, whereas an id can be reused: a new session with an old id must not find the old conversations. */
  readonly serial: number;
  /** For a session: its conversations and views. */
  readonly children = new Set<LongLivedContext>();
  id: string | undefined = undefined;
  /** The latest `id`, which the current request can still read after `drop` has cleared `id`. */
  lastId: string | undefined = undefined;
  idleTimeoutMs: number;
  /** The requests that use it or wait for it. */
  users = 0;
  /** Settles when the last queued request has released the lock. */
  queueTail: Promise<void> | undefined = undefined;
  timer: NodeJS.Timeout | undefined = undefined;

  constructor(scope: LongLivedScope, serial: number, session: LongLivedContext | undefined, idleTimeoutMs: number) {
    super();
    this.scope = scope;
    this.session = session;
    this.serial = serial;
    this.idleTimeoutMs = idleTimeoutMs;
  }

  /** Queues a request for the lock on this context. Returns the function that releases it. */
  enqueue(): () => void {
    const earlier = this.queueTail;
    let unlock!: () => void;
    const released = new Promise<void>((resolve) => (unlock = resolve));
    this.queueTail = earlier ? earlier.then(() => released) : released;
    return unlock;
  }
}

/** The live contexts of one scope, bounded in count and idle time. */
export class ContextStore {
  readonly #scope: LongLivedScope;
  readonly #limits: Limits;
  readonly #end: (context: LongLivedContext) => Promise<void>;
  /** The least recently used first. */
  readonly #byId = new Map<string, LongLivedContext>();
  #opened = 0;

  constructor(scope: LongLivedScope, limits: Limits, end: (context: LongLivedContext) => Promise<void>) {
    this.#scope = scope;
    this.#limits = limits;
    this.#end = end;
  }

  get all(): LongLivedContext[] {
    return [...this.#byId.values()];
  }

  find(id: string, session?: LongLivedContext): LongLivedContext | undefined {
    return this.#byId.get(fullId(id, session));
  }

  /** A new context, in use by the caller, which ends when released unless it is given an id. */
  open(session: LongLivedContext | undefined): LongLivedContext {
    const context = new LongLivedContext(this.#scope, ++this.#opened, session, this.#limits.idleTimeoutMs);
    context.users = 1;
    return context;
  }

  /** Stores the context under `id` for later requests. At a limit, it evicts the least recently used idle one. */
  keep(context: LongLivedContext, id: string): void {
    const siblings = [...(context.session?.children ?? [])].filter(({ scope }) => scope === this.#scope);
    if (siblings.length >= this.#limits.maxPerSession) this.#evictFrom(siblings);
    if (this.#byId.size >= this.#limits.max) this.#evictFrom(this.#byId.values());
    context.id = context.lastId = id;
    this.#touch(context);
  }

  /** From now on nothing can find the context, and its last user ends it. */
  drop(context: LongLivedContext): void {
    if (context.id !== undefined) this.#byId.delete(fullId(context.id, context.session));
    context.session?.children.delete(context);
    context.id = undefined;
    clearTimeout(context.timer);
  }

  use(context: LongLivedContext): void {
    context.users++;
    clearTimeout(context.timer);
    this.#touch(context);
  }

  async release(context: LongLivedContext): Promise<void> {
    if (--context.users > 0) return;
    if (context.id === undefined) return this.#end(context);
    context.timer = withoutContext(() => setTimeout(() => void this.discard(context), context.idleTimeoutMs).unref());
  }

  async discard(context: LongLivedContext): Promise<void> {
    this.drop(context);
    if (context.users === 0) await withoutContext(() => this.#end(context));
  }

  /** Waits for the lock, or fails with `SCOPE_BUSY` after `busyTimeoutMs`. Returns the function that releases it. */
  async waitForLock(context: LongLivedContext): Promise<() => void> {
    const earlier = context.queueTail;
    const unlock = context.enqueue();
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<'late'>((resolve) => (timer = setTimeout(resolve, this.#limits.busyTimeoutMs, 'late')));
    const outcome = await Promise.race([earlier, late]);
    clearTimeout(timer);
    if (outcome !== 'late') return unlock;
    unlock();
    throw new BeanwrightError(
      'SCOPE_BUSY',
      `this ${this.#scope} serves one request at a time, and the one before took over ${this.#limits.busyTimeoutMs} ms. ` +
        `Try again, or raise the setting ${this.#scope}Scope.busyTimeoutMs.`,
    );
  }

  #touch(context: LongLivedContext): void {
    if (context.id === undefined) return;
    const id = fullId(context.id, context.session);
    this.#byId.delete(id);
    this.#byId.set(id, context);
    context.session?.children.delete(context);
    context.session?.children.add(context);
  }

  #evictFrom(contexts: Iterable<LongLivedContext>): void {
    for (const context of contexts) if (context.users === 0) return void this.discard(context);
    throw new BeanwrightError(
      'SCOPE_BUSY',
      `the limit on live ${this.#scope}s is reached, and all are in use. Try again, or raise the setting ${this.#scope}Scope.max or maxPerSession.`,
    );
  }
}

/** Prefixes the id with its session, so that one session cannot resume the contexts of another. */
function fullId(id: string, session: LongLivedContext | undefined): string {
  return `${session?.serial ?? ''}:${id}`;
}
