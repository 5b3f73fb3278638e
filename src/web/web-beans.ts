import type { Definition } from '../beans/definition.js';
import { provide } from '../beans/provide.js';
import { fromSettings } from '../container/configuration/config.js';
import { Injector } from '../container/injector.js';
import { Visits } from '../container/scopes/visits.js';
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
  return [provide(Web, { class: WebServer, inject: [setup, Injector, Visits, store] }), httpRequestBean];
}
