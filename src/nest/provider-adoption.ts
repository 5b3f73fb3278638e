import type { ModulesContainer } from '@nestjs/core';
import { calledMethodsOf } from '../beans/definitions/method-caller.js';
import { classOf } from '../beans/interceptors/intercepted-methods.js';
import { prototypeOf } from '../beans/interceptors/method-site.js';
import { lineageOf, nameOf, type Class } from '../beans/keys/key.js';
import { ownDeclarations, type Declaration } from '../beans/metadata/class-metadata.js';
import type { Injector } from '../container/creation/injector.js';
import { adopt, disown, hasInterceptors } from '../container/interception/adoption.js';
import { handToCallers } from '../container/method-callers.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { constructedClassOf, watchCreations, watchInstances, watchWrappers, type Wrapper } from './nest-internals.js';

/** Makes a container the owner of all that one Nest application builds, so that two applications stay apart. */
export class ProviderAdoption {
  readonly #injector: Injector;
  readonly #seen = new WeakSet<object>();
  /** Those given by `useValue`, which outlive the application. */
  readonly #values = new Set<object>();
  /** The objects whose methods the container is to call, as it does the handlers of jobs, until it may start to. */
  #waiting: Map<object, Wrapper> | undefined = new Map();

  constructor(injector: Injector) {
    this.#injector = injector;
  }

  start(modules: ModulesContainer): void {
    watchWrappers(modules, (wrapper) => {
      const type = constructedClassOf(wrapper);
      if (type) refuseBeanDecorators(type);
      watchInstances(wrapper, (instance, isBuilt) => this.#adopt(wrapper, instance, isBuilt));
      watchCreations(wrapper, (instance) => adopt(instance, this.#injector.calls));
    });
  }

  startHandlers(): void {
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    for (const [instance, wrapper] of waiting) this.#handOver(wrapper, instance);
  }

  end(): void {
    for (const value of this.#values) disown(value, this.#injector.calls);
  }

  #adopt(wrapper: Wrapper, instance: unknown, isBuilt: boolean): void {
    if (typeof instance !== 'object' || instance === null || this.#seen.has(instance)) return;
    if (hasInterceptors(instance)) {
      adopt(instance, this.#injector.calls);
      if (!wrapper.metatype) this.#values.add(instance);
    }
    if (isBuilt) this.#seen.add(instance);
    // Before the start, the unbuilt placeholder of a request-scoped or transient provider is all that there is to check.
    if (isBuilt || this.#waiting) this.#handOver(wrapper, instance);
  }

  #handOver(wrapper: Wrapper, instance: object): void {
    const type = classOf(prototypeOf(instance));
    const [method] = type ? calledMethodsOf(type) : [];
    if (!type || !method || wrapper.isAlias || this.#isBeanClass(type)) return;
    if (this.#waiting) return void this.#waiting.set(instance, wrapper);
    if (wrapper.isTransient || !wrapper.isDependencyTreeStatic()) {
      throw new BeanwrightError(
        'BEAN_INVALID',
        `${nameOf(type)}.${method.name} has @${method.decorator}, but Nest has no single ${nameOf(type)} to call it on: it ` +
          'is transient or request-scoped, or injects a provider that is request-scoped. Move the method to a singleton.',
      );
    }
    // Nest replaces its placeholder with the instance.
    if (wrapper.instance === instance) handToCallers(instance, this.#injector);
  }

  #isBeanClass(type: Class): boolean {
    return this.#injector.plan.beans.some(({ definition }) => definition.parts.shape?.type === type);
  }
}

function refuseBeanDecorators(type: Class): void {
  const found = lineageOf(type).flatMap(ownDeclarations).find(needsBean);
  if (!found) return;
  const name = nameOf(type);
  throw new BeanwrightError(
    'BEAN_INVALID',
    `Nest builds ${name}, so Beanwright's @${found.decorator} on ${found.member ? String(found.member.name) : 'it'} ` +
      `would do nothing. Use Nest's own means, or move ${name} to the \`beans\` of BeanwrightModule.`,
  );
}

function needsBean({ inject, hook, produces, observes, bindings = [] }: Declaration): boolean {
  return Boolean(inject ?? hook ?? produces ?? observes) || bindings.some(({ carried }) => !carried);
}
