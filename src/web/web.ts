import type { FastifyPluginAsync, InjectOptions, LightMyRequestResponse } from 'fastify';
import type { Principal } from '../container/scopes/principal.js';
import type { WebClient } from './server/web-client.js';

export interface ListenOptions {
  /** The default is 3000, and 0 takes any free port. */
  readonly port?: number;
  /** The default, `'127.0.0.1'`, is reachable from this machine alone. */
  readonly host?: string;
  /** Closes the container on SIGTERM and SIGINT, which lets requests in flight finish. The default is true. */
  readonly closeOnSignal?: boolean;
}

export interface ClientOptions {
  /** Whom the requests are from. The `Authenticator` is not asked. */
  readonly identity?: Principal;
}

/**
 * The bean that serves the routes of every bean in its container. `web()` provides it.
 *
 * @example
 * console.log(await container.get(Web).listen({ port: 3000 }));
 */
export abstract class Web {
  /** For a Fastify application of your own: `await fastify.register(web.plugin, { prefix: '/shop' })`. */
  abstract readonly plugin: FastifyPluginAsync;

  /** Opens a port until the container closes, and returns its URL. */
  abstract listen(options?: ListenOptions): Promise<string>;

  /** Answers one request in process, as Fastify's `inject` does. */
  abstract inject(request: InjectOptions | string): Promise<LightMyRequestResponse>;

  /** One visitor, in process, who keeps cookies and sends `headers` with every request. */
  abstract client(headers?: Readonly<Record<string, string>>, options?: ClientOptions): WebClient;
}
