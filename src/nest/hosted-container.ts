import type { ServerResponse } from 'node:http';
import type { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { appRules, type App } from '../beans/application/app.js';
import { all, queryOf } from '../beans/keys/dependency.js';
import type { Class } from '../beans/keys/key.js';
import { builtInBeans } from '../components/built-in-beans.js';
import type { Container } from '../container/container.js';
import type { Injector } from '../container/creation/injector.js';
import { check, launch } from '../container/launch.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { checkOptions } from '../errors/check-options.js';
import { DataSource } from '../postgres/data-source.js';
import { isRequiredIn, outliveOtherModules, wrappersIn, type NestModule } from './nest-internals.js';
import { nestLogger } from './nest-logger.js';
import { ProviderAdoption } from './provider-adoption.js';
import { overridesIn, type BeanProvider } from './test-overrides.js';
import { unjoinedOrmWarning } from './unjoined-orms.js';

/** The Nest application, as the container sees it. */
interface Host {
  readonly modules: ModulesContainer;
  readonly http: HttpAdapterHost;
  readonly exported: readonly BeanProvider[];
}

const builtIn = [...builtInBeans, nestLogger];

/** The container of one Nest application. It is a provider, so Nest calls its hooks. */
export class HostedContainer {
  readonly #host: Host;
  readonly #container: Container;
  readonly #injector: Injector;
  readonly #adoption: ProviderAdoption;

  static async open(app: App, host: Host): Promise<HostedContainer> {
    checkOptions('the application given to BeanwrightModule', app, appRules);
    const module = ownModuleIn(host.modules);
    outliveOtherModules(module);
    const asWritten = check(builtIn, app, {});
    const override = overridesIn(module, host.exported, asWritten.plan);
    let injector!: Injector;
    const checked = override.length > 0 ? check(builtIn, app, { override }) : asWritten;
    const container = await launch(checked, (made) => (injector = made));
    const hosted = new HostedContainer(host, container, injector);
    await hosted.atBoot(() => hosted.#adoption.start(host.modules));
    return hosted;
  }

  private constructor(host: Host, container: Container, injector: Injector) {
    this.#host = host;
    this.#container = container;
    this.#injector = injector;
    this.#adoption = new ProviderAdoption(injector);
  }

  /** A class may have no single bean, as a superclass of two does. That is a fault only if a provider asks for it. */
  beanFor(type: Class): Promise<unknown> | undefined {
    const [bean, rival] = this.#injector.plan.registry.index.choose(queryOf(type));
    const exists = bean && bean.index >= 0 && !rival;
    return exists || isRequiredIn(this.#host.modules, type) ? this.#container.resolve(type) : undefined;
  }

  /** Gives each HTTP request a request scope, if there is a bean that needs one. */
  addMiddleware(): void {
    if (!this.#injector.plan.beans.some(({ scope }) => scope === 'request')) return;
    this.#host.http.httpAdapter.use((_: unknown, response: ServerResponse, next: (error?: unknown) => void) => {
      const respond = (): Promise<void> =>
        new Promise((resolve) => {
          if (response.closed) resolve();
          else response.once('close', resolve);
          next();
        });
      this.#container.run(respond).catch(next);
    });
  }

  /** Nest calls this when every provider has run its `onModuleInit`. */
  async onApplicationBootstrap(): Promise<void> {
    await this.atBoot(() => this.#adoption.startHandlers());
    const instances = wrappersIn(this.#host.modules).map(({ instance }): unknown => instance);
    const warning = unjoinedOrmWarning(instances, await this.#container.resolve(all(DataSource)));
    if (warning) this.#injector.log.warn({}, warning);
  }

  /** Nest calls this last: the server has closed, and every other provider has run its hooks. */
  async onApplicationShutdown(): Promise<void> {
    await this.#container.close();
    this.#adoption.end();
  }

  /** Closes the container if `step` fails, since Nest runs no hook after a failed boot. */
  async atBoot(step: () => unknown): Promise<unknown> {
    try {
      return await step();
    } catch (error) {
      await this.onApplicationShutdown();
      throw error;
    }
  }
}

function ownModuleIn(modules: ModulesContainer): NestModule {
  const [module, another] = [...modules.values()].filter(({ providers }) => providers.has(HostedContainer));
  if (!another) return module as NestModule;
  throw new BeanwrightError(
    'INVALID_OPTION',
    'BeanwrightModule is imported twice into one application, whose transactions could then use either container. ' +
      'Import it once, with all the beans. A test can change settings, or override providers.',
  );
}
