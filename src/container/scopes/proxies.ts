import { runSteps } from '../../async/steps.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { notReady } from '../creation/creation-errors.js';
import type { Instances } from '../creation/instances.js';
import type { Lifetime, LiveBean } from '../creation/live-bean.js';
import { scopeProxy } from './scope-proxy.js';

/** What a proxy needs from the container to find the current instance. */
interface ProxyHost {
  readonly root: Lifetime;
  readonly state: string;
  readonly instances: Instances;
  assertAcceptsWork(what: string): void;
  abandon(creation: Promise<unknown>): void;
}

/** The one proxy that a container has for each scoped bean. */
export class Proxies {
  readonly #host: ProxyHost;
  readonly #byBean = new Map<PlannedBean, object>();

  constructor(host: ProxyHost) {
    this.#host = host;
  }

  of(bean: PlannedBean): object {
    let proxy = this.#byBean.get(bean);
    if (!proxy) {
      const isActive = (): boolean => this.#host.state !== 'closed' && this.#host.instances.isActive(bean);
      proxy = scopeProxy(bean, { isActive, get: () => this.#referenceOrThrow(bean), await: () => this.#current(bean) });
      this.#byBean.set(bean, proxy);
    }
    return proxy;
  }

  beanBehind(reference: unknown): PlannedBean | undefined {
    return [...this.#byBean].find(([, proxy]) => proxy === reference)?.[0];
  }

  #current(bean: PlannedBean): LiveBean | Promise<LiveBean> {
    const { instances, state, root } = this.#host;
    if (state === 'closed') this.#host.assertAcceptsWork(`A call to ${bean.name}`);
    return instances.existing(bean) ?? runSteps(instances.instanceOf(bean, { lifetime: root }));
  }

  #referenceOrThrow(bean: PlannedBean): object {
    const live = this.#current(bean);
    if (!(live instanceof Promise)) return live.reference as object;
    this.#host.abandon(live);
    throw notReady(bean.name);
  }
}
