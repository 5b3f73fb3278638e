import { Definition } from '../../beans/definition.js';
import { describeQuery, queryOf } from '../../beans/dependency.js';
import type { Scope } from '../../beans/scope.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aFunction, aName, checkOptions, checkValue, listOf, type Rule } from '../../errors/check-options.js';
import { ScopeEvent, type EventBus } from '../events.js';
import type { Injector } from '../injector.js';
import { KeptContexts, type KeptContext, type KeptScopeName, type Limits } from './kept-contexts.js';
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
}

const aValue: Rule = {
  expected: 'the result of provide(Key, { value }), with an object as the value',
  accepts: (entry) => entry instanceof Definition && entry.parts.constant?.value instanceof Object,
};
const aString: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
const rules = { session: aName, conversation: aString, view: aString, values: listOf(aValue) };

/** Runs requests, and keeps the sessions, conversations and views that link them. */
export class Visits {
  readonly kept: Readonly<Record<KeptScopeName, KeptContexts>>;
  readonly #injector: Injector;
  readonly #events: EventBus;

  constructor(injector: Injector, events: EventBus, limits: Readonly<Record<KeptScopeName, Limits>>) {
    const keeper = (scope: KeptScopeName): KeptContexts =>
      new KeptContexts(scope, limits[scope], (context) => this.#endKept(context));
    this.#injector = injector;
    this.#events = events;
    this.kept = { session: keeper('session'), conversation: keeper('conversation'), view: keeper('view') };
  }

  async run<R>(fn: () => R, options: RunOptions = {}): Promise<Awaited<R>> {
    const { inFlight, requests } = this.#injector;
    checkValue('the work given to run()', fn, aFunction);
    checkOptions('run()', options, rules);
    this.#injector.admit('A request');
    const work = { name: fn.name ? `the request ${fn.name}` : 'a request' };
    const request = new Request();
    request.outer = requests.active ? requests.current() : undefined;
    inFlight.add(work);
    try {
      return await requests.run(request, () => this.#serve(request, fn, options));
    } finally {
      inFlight.remove(work);
    }
  }

  /** The context of the current request. Conversations and views are opened when first needed. */
  current(scope: KeptScopeName): KeptContext | undefined {
    const request = this.#injector.requests.current();
    if (!request || request.ended) return undefined;
    if (scope !== 'session' && !request[scope] && request.visiting) {
      request[scope] = this.kept[scope].open(request.session);
      // Its id may reach the client, and come back, before this request is done.
      request.passes.push(request[scope].joinLine());
      this.#announce(scope, 'opened')?.catch((err: unknown) => this.#report(scope, err));
    }
    return request[scope];
  }

  scope(name: KeptScopeName): Scope {
    const advice =
      name === 'session' ? 'Use it inside container.run(…, { session: id }).' : 'Use it inside container.run(…).';
    return { advice, current: () => this.current(name) };
  }

  async endAll(): Promise<void> {
    for (const scope of ['view', 'conversation', 'session'] as const) {
      for (const context of this.kept[scope].all) await this.kept[scope].discard(context);
    }
  }

  async #serve<R>(
    request: Request,
    fn: () => R,
    { session, conversation, view, values }: RunOptions,
  ): Promise<Awaited<R>> {
    let opened = false;
    request.visiting = true;
    try {
      if (session !== undefined) await this.#joinSession(request, session);
      if (conversation !== undefined) await this.#resume(request, 'conversation', conversation);
      if (view !== undefined) await this.#resume(request, 'view', view);
      for (const value of values ?? []) this.#place(value);
      opened = true;
      const announced = this.#announce('request', 'opened');
      if (announced) await announced;
      return await fn();
    } finally {
      await (opened ? this.#end('request', request) : request.end());
      for (const scope of ['view', 'conversation', 'session'] as const) {
        if (request[scope]) await this.kept[scope].release(request[scope]);
      }
      for (const pass of request.passes) pass();
      request.outer = undefined;
    }
  }

  async #joinSession(request: Request, id: string): Promise<void> {
    const sessions = this.kept.session;
    request.session = sessions.find(id);
    if (request.session) return sessions.use(request.session);
    const session = sessions.open(undefined);
    sessions.keep(session, id);
    request.session = session;
    await this.#announce('session', 'opened');
  }

  async #resume(request: Request, scope: 'conversation' | 'view', id: string): Promise<void> {
    const kept = this.kept[scope];
    const context = kept.find(id, request.session);
    if (!context) throw expired(scope);
    kept.use(context);
    request[scope] = context;
    if (request.isNestedIn(context)) return;
    request.passes.push(await kept.takeTurn(context));
    if (context.id !== id) throw expired(scope);
  }

  #place({ parts, qualifiers }: Definition): void {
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
  async #endKept(context: KeptContext): Promise<void> {
    const { inFlight, requests } = this.#injector;
    const work = { name: `the end of a ${context.scope}`, background: true };
    inFlight.add(work);
    for (const child of context.children) await this.kept[child.scope].discard(child);
    const request = Object.assign(new Request(), { session: context.session, [context.scope]: context });
    await requests.run(request, () => this.#end(context.scope, context).then(() => request.end()));
    inFlight.remove(work);
  }

  async #end(scope: string, context: ScopeContext): Promise<void> {
    await this.#announce(scope, 'closing')?.catch((err: unknown) => this.#report(scope, err));
    await context.end();
    await this.#announce(scope, 'closed')?.catch((err: unknown) => this.#report(scope, err));
  }

  #announce(scope: string, phase: ScopeEvent['phase']): Promise<void> | undefined {
    return this.#events.announce(new ScopeEvent(scope, phase), scope);
  }

  #report(scope: string, err: unknown): void {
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
