import type { PlannedBean } from '../../plan/planned-bean.js';
import { notReady } from '../creation-errors.js';
import type { Lifetime, LiveBean } from '../live-bean.js';
import { drive, type Steps } from '../steps.js';
import { scopeProxy } from './scope-proxy.js';

/** What a proxy needs from the container to find the current instance. */
interface Instances {
  readonly root: Lifetime;
  readonly state: string;
  admit(what: string): void;
  isActive(bean: PlannedBean): boolean;
  existing(bean: PlannedBean): LiveBean | undefined;
  instanceOf(bean: PlannedBean, destination: { lifetime: Lifetime }): Steps<LiveBean>;
  abandon(creation: Promise<unknown>): void;
}

/** The one proxy that a container has for each scoped bean. */
export class Proxies {
  readonly #instances: Instances;
  readonly #byBean = new Map<PlannedBean, object>();

  constructor(instances: Instances) {
    this.#instances = instances;
  }

  of(bean: PlannedBean): object {
    let proxy = this.#byBean.get(bean);
    if (!proxy) {
      const isActive = (): boolean => this.#instances.state !== 'closed' && this.#instances.isActive(bean);
      proxy = scopeProxy(bean, { isActive, get: () => this.#now(bean), await: () => this.#current(bean) });
      this.#byBean.set(bean, proxy);
    }
    return proxy;
  }

  beanBehind(reference: unknown): PlannedBean | undefined {
    return [...this.#byBean].find(([, proxy]) => proxy === reference)?.[0];
  }

  #current(bean: PlannedBean): LiveBean | Promise<LiveBean> {
    const instances = this.#instances;
    if (instances.state === 'closed') instances.admit(`A call to ${bean.name}`);
    return instances.existing(bean) ?? drive(instances.instanceOf(bean, { lifetime: instances.root }));
  }

  #now(bean: PlannedBean): object {
    const live = this.#current(bean);
    if (!(live instanceof Promise)) return live.reference as object;
    this.#instances.abandon(live);
    throw notReady(bean.name);
  }
}
