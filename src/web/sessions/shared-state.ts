import { runSteps } from '../../async/steps.js';
import type { Injector } from '../../container/creation/injector.js';
import type { LongLivedContext } from '../../container/scopes/long-lived-contexts.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { PlannedBean } from '../../plan/planned-bean.js';

/**
 * What a session-scoped bean implements so that other processes can take over its state, which must survive JSON.
 *
 * @example
 * saveState() { return this.#codes; }
 * restoreState(codes: string[]) { this.#codes = codes; }
 */
export interface SessionState<T> {
  saveState(): T | Promise<T>;
  restoreState(state: T): unknown;
}

/** The state of a session's beans, as the store holds it. */
export interface Snapshot {
  /** Counts changes, so that a request which read the store early does not undo a later one. */
  readonly revision: number;
  /** JSON, by the name of the bean. */
  readonly beans: Readonly<Record<string, string>>;
}

const nothingSaved: Snapshot = { revision: 0, beans: {} };

/** Copies the state of session-scoped beans to and from a shared store. */
export class SharedState {
  readonly #injector: Injector;
  readonly #beans = new Map<string, PlannedBean>();
  /** For each session, the snapshot that its beans in this process were last restored from or saved to. */
  readonly #known = new WeakMap<LongLivedContext, Promise<Snapshot>>();

  constructor(injector: Injector) {
    this.#injector = injector;
    for (const bean of injector.plan.beans.filter(({ scope }) => scope === 'session')) {
      const type = bean.definition.parts.shape?.type;
      if (type) requireState(bean, type.prototype);
      if (this.#beans.has(bean.name)) {
        throw new BeanwrightError(
          'BEAN_INVALID',
          `two session-scoped beans are named ${bean.name}, and the session store goes by name\nRename one.`,
        );
      }
      this.#beans.set(bean.name, bean);
    }
  }

  async restore(context: LongLivedContext, saved: Snapshot = nothingSaved): Promise<void> {
    await this.#runSerially(context, async (known) => {
      if (saved.revision < known.revision) return known;
      for (const [name, json] of Object.entries(saved.beans)) {
        const bean = this.#beans.get(name);
        if (!bean || json === known.beans[name]) continue;
        const { instance } = await runSteps(this.#injector.instances.instanceOf(bean, { lifetime: context.lifetime }));
        await requireState(bean, instance).restoreState(JSON.parse(json));
      }
      return saved;
    });
  }

  save(context: LongLivedContext): Promise<Snapshot> {
    return this.#runSerially(context, async (known) => {
      const beans = { ...known.beans };
      for (const [bean, { state, instance }] of context.beans)
        if (state === 'ready')
          beans[bean.name] = JSON.stringify((await requireState(bean, instance).saveState()) ?? null);
      const changed = Object.entries(beans).some(([name, json]) => json !== known.beans[name]);
      return changed ? { revision: known.revision + 1, beans } : known;
    });
  }

  /** Runs one step at a time for each session, or a concurrent request could see beans that are half restored. */
  #runSerially(context: LongLivedContext, step: (known: Snapshot) => Promise<Snapshot>): Promise<Snapshot> {
    const before = this.#known.get(context) ?? Promise.resolve(nothingSaved);
    const after = before.then(step);
    this.#known.set(
      context,
      after.catch(() => before),
    );
    return after;
  }
}

function requireState({ name }: PlannedBean, target: unknown): SessionState<unknown> {
  const { saveState, restoreState } = target as Record<string, unknown>;
  if (typeof saveState === 'function' && typeof restoreState === 'function') return target as SessionState<unknown>;
  throw new BeanwrightError(
    'BEAN_INVALID',
    `${name} is session-scoped and sessions are shared, but other processes could not see its state\n` +
      'Give it the methods saveState() and restoreState(state) of SessionState.',
  );
}
