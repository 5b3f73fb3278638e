import type { SessionStore } from '@fastify/session';
import type { FastifyPluginAsync, InjectOptions, LightMyRequestResponse } from 'fastify';
import { withoutContext } from '../../async/context-variable.js';
import { PostConstruct, PreDestroy } from '../../beans/decorators/life-cycle.js';
import { Observes } from '../../beans/decorators/observes.js';
import { queryOf } from '../../beans/keys/dependency.js';
import { Running } from '../../container/container-beans.js';
import type { Container } from '../../container/container.js';
import type { Injector } from '../../container/creation/injector.js';
import { Shutdown } from '../../container/events/events.js';
import { aPrincipal } from '../../container/scopes/principal.js';
import type { ScopeManager } from '../../container/scopes/scope-manager.js';
import { aBoolean, aName, checkOptions, type Rule } from '../../errors/check-options.js';
import type { DataSource } from '../../postgres/data-source.js';
import { givenPrincipal, type Authenticator } from '../authenticator.js';
import { Pages } from '../pages/pages.js';
import { loadPeers } from '../peers.js';
import { HttpSessions } from '../sessions/http-sessions.js';
import { Web, type ClientOptions, type ListenOptions } from '../web.js';
import { ContainerHost, type Setup } from './container-host.js';
import { checkEndpoints, endpointsIn } from './endpoint-table.js';
import { OwnServer } from './own-server.js';
import { mountSite } from './plugin.js';
import { readinessCheck } from './readiness.js';
import type { Site } from './site.js';
import { WebClient } from './web-client.js';

const signals = ['SIGTERM', 'SIGINT'] as const;
const aPort: Rule = {
  expected: 'a whole number from 0 to 65535',
  accepts: (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 65_535,
};

export class WebServer extends Web {
  readonly plugin: FastifyPluginAsync = (fastify) => mountSite(fastify, this.#site, 'plugin');
  readonly #setup: Setup;
  readonly #injector: Injector;
  readonly #scopeManager: ScopeManager;
  readonly #store: SessionStore | undefined;
  readonly #authenticator: Authenticator | undefined;
  readonly #dataSources: readonly DataSource[];
  #site!: Site;
  #server: OwnServer | undefined;

  constructor(
    setup: Setup,
    injector: Injector,
    scopeManager: ScopeManager,
    store: SessionStore | undefined,
    authenticator: Authenticator | undefined,
    dataSources: readonly DataSource[],
  ) {
    super();
    this.#setup = setup;
    this.#injector = injector;
    this.#scopeManager = scopeManager;
    this.#store = store;
    this.#authenticator = authenticator;
    this.#dataSources = dataSources;
  }

  @PostConstruct()
  async prepare(): Promise<void> {
    const { options, settings } = this.#setup;
    // A bean that is outranked or replaced stays in the plan only in case something asks for it by name.
    const found = this.#injector.plan.beans
      .filter(({ eager }) => eager)
      .flatMap((bean) => endpointsIn(bean.definition).map((endpoint) => ({ bean, endpoint })));
    checkEndpoints(
      found.map(({ endpoint }) => endpoint),
      options,
    );
    const peers = await loadPeers(
      options,
      found.map(({ endpoint }) => endpoint),
    );
    for (const { endpoint } of found) await endpoint.load?.();
    const pages =
      peers.pages &&
      new Pages(
        options.pages ?? {},
        peers.pages,
        new HttpSessions(this.#injector, this.#scopeManager, this.#store, settings.secret),
      );
    const host = new ContainerHost(this.#setup, this.#injector, this.#scopeManager, pages, this.#authenticator);
    const endpoints = found.map(({ bean, endpoint }) => ({ endpoint, invoke: host.invokerOf(bean) }));
    this.#site = {
      host,
      peers,
      endpoints,
      isReady: readinessCheck(this.#dataSources, host.log),
      container: () => this.#container,
    };
  }

  async listen(options: ListenOptions = {}): Promise<string> {
    checkOptions('listen()', options, { port: aPort, host: aName, closeOnSignal: aBoolean });
    const { port = 3000, host = '127.0.0.1', closeOnSignal = true } = options;
    const server = this.#ownServer();
    const url = await withoutContext(() => server.listen(port, host));
    if (closeOnSignal) for (const signal of signals) process.on(signal, this.#closeContainer);
    return url;
  }

  async inject(request: InjectOptions | string): Promise<LightMyRequestResponse> {
    return this.#ownServer().fastify.inject(request);
  }

  client(headers: Readonly<Record<string, string>> = {}, options: ClientOptions = {}): WebClient {
    checkOptions('client()', options, { identity: aPrincipal });
    return new WebClient((request) => givenPrincipal.run(options.identity, () => this.inject(request)), headers);
  }

  @Observes(Shutdown)
  async drain(): Promise<void> {
    this.#site.host.eventStreams.endAll();
    if (!this.#server) return;
    this.#site.host.admitLateRequests();
    await this.#server.close();
  }

  @PreDestroy()
  async stop(): Promise<void> {
    for (const signal of signals) process.off(signal, this.#closeContainer);
    await this.#server?.abort();
  }

  get #container(): Container {
    return this.#injector.get(queryOf(Running), { lifetime: this.#injector.root }) as Container;
  }

  #ownServer(): OwnServer {
    this.#injector.assertAcceptsWork('An HTTP request');
    return (this.#server ??= withoutContext(() => new OwnServer(this.#site)));
  }

  /** A terminal signals both npm and its child, and npm passes its own on, so a second signal must do no harm. */
  readonly #closeContainer = (): void => {
    this.#container.close().catch((err: unknown) => {
      this.#injector.log.error({ err }, 'the container failed to close');
      process.exitCode = 1;
    });
  };
}
