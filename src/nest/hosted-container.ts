import type { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { now } from '../async/real-timers.js';
import { appRules, type App } from '../beans/application/app.js';
import { all, optional, queryOf } from '../beans/keys/dependency.js';
import type { Class } from '../beans/keys/key.js';
import { builtInBeans } from '../components/built-in-beans.js';
import { defaultGraceMs, type Container } from '../container/container.js';
import type { Injector } from '../container/creation/injector.js';
import { check, launch, type Checked } from '../container/launch.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { checkOptions } from '../errors/check-options.js';
import { JobServiceKey } from '../jobs/job-service-key.js';
import type { PlannedBean } from '../plan/planned-bean.js';
import { DataSource } from '../postgres/data-source.js';
import {
  isRequiredIn,
  markAsAlias,
  outliveOtherModules,
  wrappersIn,
  type NestModule,
  type Wrapper,
} from './nest-internals.js';
import { nestLogger } from './nest-logger.js';
import { ProviderAdoption } from './provider-adoption.js';
import { enterOnEachRequest } from './request-context.js';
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
  readonly #exported = new Set<PlannedBean>();
  /** What is left of the time that running work gets at shutdown. */
  #graceMs = defaultGraceMs;

  static async open(app: App, host: Host): Promise<HostedContainer> {
    checkOptions('the application given to BeanwrightModule', app, appRules);
    const module = ownModuleIn(host.modules);
    outliveOtherModules(module);
    const asWritten = check(builtIn, app, {});
    const override = overridesIn(module, host.exported, asWritten.plan);
    let injector!: Injector;
    const checked = override.length > 0 ? check(builtIn, app, { override }) : asWritten;
    const skipped = faultsOfDefaultEnvFile(app, checked);
    const faults = checked.faults.filter((fault) => !skipped.includes(fault));
    const container = await launch({ ...checked, faults }, (made) => (injector = made));
    for (const { code, message } of skipped)
      injector.log.warn({ code }, `${message.replace('\n', '. ')} To leave the file unread, set configFiles: [].`);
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
    if (exists && bean.scope !== 'dependent') {
      // Nest would take a bean that answers to two classes for two providers, and subscribe its listeners twice.
      if (this.#exported.has(bean)) markAsAlias(ownModuleIn(this.#host.modules).providers.get(type) as Wrapper);
      this.#exported.add(bean);
    }
    return exists || isRequiredIn(this.#host.modules, type) ? this.#container.resolve(type) : undefined;
  }

  addMiddleware(): void {
    enterOnEachRequest(this.#host.http.httpAdapter, this.#container, this.#injector);
  }

  /** Nest calls this when every provider has run its `onModuleInit`. */
  async onApplicationBootstrap(): Promise<void> {
    await this.atBoot(() => this.#adoption.startHandlers());
    const instances = wrappersIn(this.#host.modules).map(({ instance }): unknown => instance);
    const warning = unjoinedOrmWarning(instances, await this.#container.resolve(all(DataSource)));
    if (warning) this.#injector.log.warn({}, warning);
  }

  /** Stops the worker, and waits for its jobs, while the providers that they use are still whole. */
  async finishJobs(): Promise<void> {
    if (this.#injector.state !== 'open') return;
    const service = await this.#container.resolve(optional(JobServiceKey));
    await this.#spendGrace((limitMs) => service?.worker?.stop(limitMs));
  }

  /** Waits only for what runs now. Consumers and timers may go on starting more until their own modules stop them. */
  async finishRunningWork(): Promise<void> {
    const { inFlight } = this.#injector;
    const running = new Set(inFlight.works);
    await this.#spendGrace((limitMs) => inFlight.drain(limitMs, (work) => running.has(work)));
  }

  /** Nest calls this last: the server has closed, and every other provider has run its hooks. */
  async onApplicationShutdown(): Promise<void> {
    await this.#container.close({ graceMs: this.#graceMs });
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

  async #spendGrace(wait: (limitMs: number) => Promise<void> | undefined): Promise<void> {
    const start = now();
    await wait(this.#graceMs);
    this.#graceMs = Math.max(0, Math.round(this.#graceMs - (now() - start)));
  }
}

/** The service had its `.env` before it had Beanwright, and may keep there what a stricter reader refuses. */
function faultsOfDefaultEnvFile(app: App, { configuration }: Checked): Checked['faults'] {
  return app.configFiles ? [] : configuration.faults;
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
