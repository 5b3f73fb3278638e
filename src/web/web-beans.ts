import type { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { all, optional } from '../beans/keys/dependency.js';
import { fromSettings } from '../container/configuration/config.js';
import { Injector } from '../container/creation/injector.js';
import { ScopeManager } from '../container/scopes/scope-manager.js';
import { DataSource } from '../postgres/data-source.js';
import { Authenticator } from './authenticator.js';
import { httpRequestBean } from './http-request.js';
import { certainEndpoints, checkEndpoints } from './server/endpoint-table.js';
import { WebServer } from './server/web-server.js';
import { checkWebOptions, readSettings, type WebOptions } from './web-options.js';
import { Web } from './web.js';

/**
 * The beans that serve an application over HTTP. Nothing listens until you ask the bean `Web` to.
 *
 * @example
 * defineApp({ beans: [WidgetApi, web({ openApi: { title: 'Widgets', version: '1.0.0' } })] });
 */
export function web(options: WebOptions = {}): readonly Definition[] {
  checkWebOptions(options);
  const setup = fromSettings((site) => {
    checkEndpoints(certainEndpoints(site.beans()), options);
    return { options, settings: readSettings(site, options) };
  });
  const store = options.pages?.sessionStore ?? fromSettings(() => undefined);
  const dataSources = options.readiness ? all(DataSource) : fromSettings((): DataSource[] => []);
  const inject = [setup, Injector, ScopeManager, store, optional(Authenticator), dataSources] as const;
  return [provide(Web, { class: WebServer, inject }), httpRequestBean];
}
