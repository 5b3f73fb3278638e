import { drive } from '../../async/steps.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { notReady } from '../creation/creation-errors.js';
import type { Instances } from '../creation/instances.js';
import type { Lifetime, LiveBean } from '../creation/live-bean.js';
import { scopeProxy } from './scope-proxy.js';

/** What a proxy needs from the container to find the current instance. */
interface Source {
  readonly root: Lifetime;
  readonly state: string;
  readonly instances: Instances;
  admit(what: string): void;
  abandon(creation: Promise<unknown>): void;
}

/** The one proxy that a container has for each scoped bean. */
export class Proxies {
  readonly #source: Source;
  readonly #byBean = new Map<PlannedBean, object>();

  constructor(source: Source) {
    this.#source = source;
  }

  of(bean: PlannedBean): object {
    let proxy = this.#byBean.get(bean);
    if (!proxy) {
      const isActive = (): boolean => this.#source.state !== 'closed' && this.#source.instances.isActive(bean);
      proxy = scopeProxy(bean, { isActive, get: () => this.#now(bean), await: () => this.#current(bean) });
      this.#byBean.set(bean, proxy);
    }
    return proxy;
  }

  beanBehind(reference: unknown): PlannedBean | undefined {
    return [...this.#byBean].find(([, proxy]) => proxy === reference)?.[0];
  }

  #current(bean: PlannedBean): LiveBean | Promise<LiveBean> {
    const { instances, state, root } = this.#source;
    if (state === 'closed') this.#source.admit(`A call to ${bean.name}`);
    return instances.existing(bean) ?? drive(instances.instanceOf(bean, { lifetime: root }));
  }

  #now(bean: PlannedBean): object {
    const live = this.#current(bean);
    if (!(live instanceof Promise)) return live.reference as object;
    this.#source.abandon(live);
    throw notReady(bean.name);
  }
}
