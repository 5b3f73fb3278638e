import { BeanwrightError } from '../../errors/beanwright-error.js';
import { withoutContext } from '../context-variable.js';
import { ScopeContext } from './scope-context.js';

export type KeptScopeName = 'session' | 'conversation' | 'view';

export interface Limits {
  /** How many may be alive in the container. */
  readonly max: number;
  /** How many one session may hold, so that it cannot crowd out the others. */
  readonly maxPerSession: number;
  readonly idleTimeoutMs: number;
  /** How long a request waits for the one before it. */
  readonly busyTimeoutMs: number;
}

/** A context that may outlive its request. It does so for as long as it has an id. */
export class KeptContext extends ScopeContext {
  readonly scope: KeptScopeName;
  readonly session: KeptContext | undefined;
  /** Unlike its id, never used again. */
  readonly serial: number;
  /** For a session: its conversations and views. */
  readonly children = new Set<KeptContext>();
  id: string | undefined = undefined;
  /** Stays after the context is dropped. */
  lastId: string | undefined = undefined;
  idleTimeoutMs: number;
  /** The requests that use it or wait for it. */
  users = 0;
  /** Settles when the last request in line is done with it. */
  turn: Promise<void> | undefined = undefined;
  timer: NodeJS.Timeout | undefined = undefined;

  constructor(scope: KeptScopeName, serial: number, session: KeptContext | undefined, idleTimeoutMs: number) {
    super();
    this.scope = scope;
    this.session = session;
    this.serial = serial;
    this.idleTimeoutMs = idleTimeoutMs;
  }

  /** Puts a request at the end of the line. The result lets the next one in. */
  joinLine(): () => void {
    const earlier = this.turn;
    let pass!: () => void;
    const mine = new Promise<void>((resolve) => (pass = resolve));
    this.turn = earlier ? earlier.then(() => mine) : mine;
    return pass;
  }
}

/** The live contexts of one scope, bounded in count and idle time. */
export class KeptContexts {
  readonly #scope: KeptScopeName;
  readonly #limits: Limits;
  readonly #end: (context: KeptContext) => Promise<void>;
  /** The least recently used first. */
  readonly #byId = new Map<string, KeptContext>();
  #opened = 0;

  constructor(scope: KeptScopeName, limits: Limits, end: (context: KeptContext) => Promise<void>) {
    this.#scope = scope;
    this.#limits = limits;
    this.#end = end;
  }

  get all(): KeptContext[] {
    return [...this.#byId.values()];
  }

  find(id: string, session?: KeptContext): KeptContext | undefined {
    return this.#byId.get(fullId(id, session));
  }

  /** A new context, in use by the caller, which ends when released unless it is given an id. */
  open(session: KeptContext | undefined): KeptContext {
    const context = new KeptContext(this.#scope, ++this.#opened, session, this.#limits.idleTimeoutMs);
    context.users = 1;
    return context;
  }

  keep(context: KeptContext, id: string): void {
    const siblings = [...(context.session?.children ?? [])].filter(({ scope }) => scope === this.#scope);
    if (siblings.length >= this.#limits.maxPerSession) this.#evictFrom(siblings);
    if (this.#byId.size >= this.#limits.max) this.#evictFrom(this.#byId.values());
    context.id = context.lastId = id;
    this.#touch(context);
  }

  /** From now on nothing can find the context, and its last user ends it. */
  drop(context: KeptContext): void {
    if (context.id !== undefined) this.#byId.delete(fullId(context.id, context.session));
    context.session?.children.delete(context);
    context.id = undefined;
    clearTimeout(context.timer);
  }

  use(context: KeptContext): void {
    context.users++;
    clearTimeout(context.timer);
    this.#touch(context);
  }

  async release(context: KeptContext): Promise<void> {
    if (--context.users > 0) return;
    if (context.id === undefined) return this.#end(context);
    context.timer = withoutContext(() => setTimeout(() => void this.discard(context), context.idleTimeoutMs).unref());
  }

  async discard(context: KeptContext): Promise<void> {
    this.drop(context);
    if (context.users === 0) await withoutContext(() => this.#end(context));
  }

  /** Waits until earlier requests are done with the context. The result lets the next one in. */
  async takeTurn(context: KeptContext): Promise<() => void> {
    const earlier = context.turn;
    const pass = context.joinLine();
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<'late'>((resolve) => (timer = setTimeout(resolve, this.#limits.busyTimeoutMs, 'late')));
    const outcome = await Promise.race([earlier, late]);
    clearTimeout(timer);
    if (outcome !== 'late') return pass;
    pass();
    throw new BeanwrightError(
      'SCOPE_BUSY',
      `this ${this.#scope} serves one request at a time, and the one before took over ${this.#limits.busyTimeoutMs} ms. ` +
        `Try again, or raise the setting ${this.#scope}Scope.busyTimeoutMs.`,
    );
  }

  #touch(context: KeptContext): void {
    if (context.id === undefined) return;
    const id = fullId(context.id, context.session);
    this.#byId.delete(id);
    this.#byId.set(id, context);
    context.session?.children.delete(context);
    context.session?.children.add(context);
  }

  #evictFrom(contexts: Iterable<KeptContext>): void {
    for (const context of contexts) if (context.users === 0) return void this.discard(context);
    throw new BeanwrightError(
      'SCOPE_BUSY',
      `the limit on live ${this.#scope}s is reached, and all are in use. Try again, or raise the setting ${this.#scope}Scope.max or maxPerSession.`,
    );
  }
}

/** An id means something only within its session. */
function fullId(id: string, session: KeptContext | undefined): string {
  return `${session?.serial ?? ''}:${id}`;
}
