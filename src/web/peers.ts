import type { FastifySessionOptions } from '@fastify/session';
import type { FastifyPluginCallback } from 'fastify';
import { importPeer } from '../errors/peer-missing.js';
import type { WebOptions } from './web-options.js';

const pagePackages = [
  'preact@11',
  'preact-render-to-string@6',
  '@fastify/accepts@5',
  '@fastify/cookie@11',
  '@fastify/csrf-protection@8',
  '@fastify/formbody@9',
  '@fastify/session@11',
];

export interface PagePeers {
  readonly h: typeof import('preact').h;
  readonly createContext: typeof import('preact').createContext;
  readonly render: typeof import('preact-render-to-string').renderToStringAsync;
  readonly accepts: typeof import('@fastify/accepts').default;
  readonly cookie: typeof import('@fastify/cookie').fastifyCookie;
  readonly csrf: typeof import('@fastify/csrf-protection').default;
  readonly formBody: typeof import('@fastify/formbody').default;
  readonly session: FastifyPluginCallback<FastifySessionOptions>;
}

export interface Peers {
  readonly multipart: typeof import('@fastify/multipart').default | undefined;
  readonly fastify: typeof import('fastify').default;
  readonly pages: PagePeers | undefined;
  readonly swagger: typeof import('@fastify/swagger').default | undefined;
  readonly static: typeof import('@fastify/static').default | undefined;
}

async function loadPagePeers(): Promise<PagePeers> {
  const [preact, renderer, accepts, cookie, csrf, formBody, session] = await Promise.all([
    import('preact'),
    import('preact-render-to-string'),
    import('@fastify/accepts'),
    import('@fastify/cookie'),
    import('@fastify/csrf-protection'),
    import('@fastify/formbody'),
    import('@fastify/session'),
  ]);
  return {
    h: preact.h,
    createContext: preact.createContext,
    render: renderer.renderToStringAsync,
    accepts: accepts.default,
    cookie: cookie.fastifyCookie,
    csrf: csrf.default,
    formBody: formBody.default,
    session: session.default,
  };
}

async function loadMultipart(): Promise<Peers['multipart']> {
  return (await import('@fastify/multipart')).default;
}

/** Loads the packages of the features in use. If one is missing, a single command installs them all. */
export function loadPeers(
  { pages, openApi, assets }: WebOptions,
  endpoints: readonly { readonly needsUploads: boolean }[] = [],
): Promise<Peers> {
  const needsUploads = endpoints.some((each) => each.needsUploads);
  const packages = [
    'fastify@5',
    ...(pages ? pagePackages : []),
    ...(needsUploads ? ['@fastify/multipart@10'] : []),
    ...(openApi ? ['@fastify/swagger@9'] : []),
    ...(assets ? ['@fastify/static@11'] : []),
  ];
  return importPeer('web()', packages, async () => ({
    fastify: (await import('fastify')).default,
    pages: pages && (await loadPagePeers()),
    // A script posts even a form with no file as multipart, so pages use the package wherever it is installed.
    multipart: needsUploads ? await loadMultipart() : pages && (await loadMultipart().catch(() => undefined)),
    swagger: openApi && (await import('@fastify/swagger')).default,
    static: assets && (await import('@fastify/static')).default,
  }));
}
