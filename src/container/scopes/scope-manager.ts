import { rejecting } from '../../async/promises.js';
import { Definition } from '../../beans/definitions/definition.js';
import type { Scope } from '../../beans/definitions/scope.js';
import { describeQuery, queryOf } from '../../beans/keys/dependency.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aFunction, aName, checkOptions, checkValue, listOf, type Rule } from '../../errors/check-options.js';
import type { Injector } from '../creation/injector.js';
import type { EventBus } from '../events/event-bus.js';
import { ScopeEvent } from '../events/events.js';
import { ContextStore, type LongLivedContext, type LongLivedScope, type Limits } from './long-lived-contexts.js';
import { aPrincipal, currentPrincipal, type Principal } from './principal.js';
import { Request } from './request.js';
import type { ScopeContext } from './scope-context.js';

export interface RunOptions {
  /** Joins the session with this id, or starts it. */
  readonly session?: string;
  /** Resumes a conversation that this session began. An unknown id is `SCOPE_EXPIRED`. */
  readonly conversation?: string;
  /** Resumes a view of this session likewise. */
  readonly view?: string;
  /** Ready-made instances for scoped beans, each as `provide(Key, { value })`. */
  readonly values?: readonly Definition[];
  /** On whose behalf the work runs. The default is the identity of the caller, if it has one. */
  readonly identity?: Principal;
}

const aValue: Rule = {
  expected: 'the result of provide(Key, { value }), with an object as the value',
  accepts: (entry) => entry instanceof Definition && entry.parts.constant?.value instanceof Object,
};
const aString: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
const rules = { session: aName, conversation: aString, view: aString, values: listOf(aValue), identity: aPrincipal };

/** Runs requests, and manages the sessions, conversations and views that span several of them. */
export class ScopeManager {
  readonly stores: Readonly<Record<LongLivedScope, ContextStore>>;
  readonly #injector: Injector;
  readonly #events: EventBus;

  constructor(injector: Injector, events: EventBus, limits: Readonly<Record<LongLivedScope, Limits>>) {
    const storeFor = (scope: LongLivedScope): ContextStore =>
      new ContextStore(scope, limits[scope], (context) => this.#endLongLived(context));
    this.#injector = injector;
    this.#events = events;
    this.stores = { session: storeFor('session'), conversation: storeFor('conversation'), view: storeFor('view') };
  }

  run<R>(fn: () => R, options: RunOptions = {}): Promise<Awaited<R>> {
    return rejecting(() => {
      checkValue('the work given to run()', fn, aFunction);
      return this.runNamed(fn.name, fn, options);
    });
  }

  /** `name` is for the message about work that is left unfinished. */
  async runNamed<R>(name: string, fn: () => R, options: RunOptions): Promise<Awaited<R>> {
    const { inFlight, requests } = this.#injector;
    checkOptions('run()', options, rules);
    this.#injector.assertAcceptsWork('A request');
    const work = { name: name ? `the request ${name}` : 'a request' };
    const request = new Request();
    request.outer = requests.active ? requests.current() : undefined;
    inFlight.add(work);
    try {
      const enter = (): Promise<Awaited<R>> => requests.run(request, () => this.#runRequest(request, fn, options));
      return await (options.identity ? currentPrincipal.run(options.identity, enter) : enter());
    } finally {
      inFlight.remove(work);
    }
  }

  /** Resumes a conversation and a view in the current request, which may have begun before their ids were known. */
  async resume({ conversation, view }: RunOptions): Promise<void> {
    const request = this.#injector.requests.current() as Request;
    if (conversation !== undefined) await this.#resume(request, 'conversation', conversation);
    if (view !== undefined) await this.#resume(request, 'view', view);
  }

  /** The context of the current request. Conversations and views are opened when first needed. */
  current(scope: LongLivedScope): LongLivedContext | undefined {
    const request = this.#injector.requests.current();
    if (!request || request.ended) return undefined;
    if (scope !== 'session' && !request[scope] && request.resumable) {
      request[scope] = this.stores[scope].open(request.session);
      // Lock it now: the client may send its id in a second request before this one is done.
      request.unlocks.push(request[scope].enqueue());
      this.#announce(scope, 'opened')?.catch((err: unknown) => this.#logObserverFailure(scope, err));
    }
    return request[scope];
  }

  scope(name: LongLivedScope): Scope {
    const advice =
      name === 'session' ? 'Use it inside container.run(…, { session: id }).' : 'Use it inside container.run(…).';
    return { advice, current: () => this.current(name) };
  }

  async endAll(): Promise<void> {
    for (const scope of ['view', 'conversation', 'session'] as const) {
      for (const context of this.stores[scope].all) await this.stores[scope].discard(context);
    }
  }

  async #runRequest<R>(
    request: Request,
    fn: () => R,
    { session, conversation, view, values }: RunOptions,
  ): Promise<Awaited<R>> {
    let opened = false;
    request.resumable = true;
    try {
      if (session !== undefined) await this.#joinSession(request, session);
      if ((conversation ?? view) !== undefined) await this.resume({ conversation, view });
      for (const value of values ?? []) this.#placeValue(value);
      opened = true;
      const announced = this.#announce('request', 'opened');
      if (announced) await announced;
      return await fn();
    } finally {
      await (opened ? this.#end('request', request) : request.end());
      for (const scope of ['view', 'conversation', 'session'] as const) {
        if (request[scope]) await this.stores[scope].release(request[scope]);
      }
      for (const unlock of request.unlocks) unlock();
      request.outer = undefined;
    }
  }

  async #joinSession(request: Request, id: string): Promise<void> {
    const sessions = this.stores.session;
    request.session = sessions.find(id);
    if (request.session) return sessions.use(request.session);
    const session = sessions.open(undefined);
    sessions.keep(session, id);
    request.session = session;
    await this.#announce('session', 'opened');
  }

  async #resume(request: Request, scope: 'conversation' | 'view', id: string): Promise<void> {
    const store = this.stores[scope];
    const context = store.find(id, request.session);
    if (!context) throw expired(scope);
    store.use(context);
    request[scope] = context;
    if (request.isNestedIn(context)) return;
    request.unlocks.push(await store.waitForLock(context));
    if (context.id !== id) throw expired(scope);
  }

  #placeValue({ parts, qualifiers }: Definition): void {
    const query = { ...queryOf(parts.key), qualifiers };
    const [bean] = this.#injector.plan.choose(query);
    if (!bean?.proxied) {
      throw new BeanwrightError(
        'INVALID_OPTION',
        `run() cannot give ${describeQuery(query)} a value, as it is ${bean?.scope}-scoped. Use an override for that.`,
      );
    }
    this.#injector.instances.place(bean, parts.constant?.value);
  }

  /** Its beans are destroyed in a request of their own, where they and those of the longer scopes still work. */
  async #endLongLived(context: LongLivedContext): Promise<void> {
    const { inFlight, requests } = this.#injector;
    const work = { name: `the end of a ${context.scope}`, background: true };
    inFlight.add(work);
    for (const child of context.children) await this.stores[child.scope].discard(child);
    const request = Object.assign(new Request(), { session: context.session, [context.scope]: context });
    await requests.run(request, () => this.#end(context.scope, context).then(() => request.end()));
    inFlight.remove(work);
  }

  async #end(scope: string, context: ScopeContext): Promise<void> {
    const log = (err: unknown): void => this.#logObserverFailure(scope, err);
    const closing = this.#announce(scope, 'closing');
    if (closing) await closing.catch(log);
    await context.end();
    const closed = this.#announce(scope, 'closed');
    if (closed) await closed.catch(log);
  }

  #announce(scope: string, phase: ScopeEvent['phase']): Promise<void> | undefined {
    return this.#events.announce(new ScopeEvent(scope, phase), scope);
  }

  #logObserverFailure(scope: string, err: unknown): void {
    this.#injector.log.error({ err }, `an observer of the ${scope} scope failed`);
  }
}

// Expired, foreign and forged ids get the same answer, which gives away nothing about other sessions.
function expired(scope: string): BeanwrightError {
  return new BeanwrightError(
    'SCOPE_EXPIRED',
    `this ${scope} has ended, or never belonged to this session. Start again.`,
  );
}
