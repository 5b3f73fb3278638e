import { Inject } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { HostedContainer } from './hosted-container.js';
import { shutDownFirst } from './nest-internals.js';

/**
 * Lets running jobs finish first, and running transactions once the server has closed. It is a module of its own, because
 * that has to happen before the module of an ORM ends its client, while the container has to close after all the others.
 */
export class BeanwrightShutdownModule {
  readonly #hosted: HostedContainer;

  static {
    Inject(HostedContainer)(this, undefined, 0);
    Inject(ModulesContainer)(this, undefined, 1);
  }

  constructor(hosted: HostedContainer, modules: ModulesContainer) {
    this.#hosted = hosted;
    for (const module of modules.values()) if (module.metatype === BeanwrightShutdownModule) shutDownFirst(module);
  }

  onModuleDestroy(): Promise<void> {
    return this.#hosted.finishJobs();
  }

  onApplicationShutdown(): Promise<void> {
    return this.#hosted.finishRunningWork();
  }
}
