import type { SessionStore } from '@fastify/session';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ComponentChildren } from 'preact';
import type { InjectionSite } from '../beans/decorators/injection.js';
import type { Dependency } from '../beans/keys/dependency.js';
import { librarySetting } from '../container/configuration/config.js';
import type { Container } from '../container/container.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import {
  aBoolean,
  aFunction,
  aName,
  anObject,
  anything,
  aPath,
  aWholeNumber,
  checkOptions,
  either,
  oneOf,
  type Rule,
} from '../errors/check-options.js';
import type { Bundles } from './pages/messages.js';
import type { HttpProblem } from './problems/http-problem.js';

export interface PageOptions {
  /** For each language, its text for each message code. The first language is the default. */
  readonly messages?: Bundles;
  /** The language that a visitor has chosen, if any. It wins over `Accept-Language`. */
  readonly language?: (request: FastifyRequest) => string | undefined;
  /** What a browser is shown in place of problem details. */
  readonly errorPage?: (props: { problem: HttpProblem }) => ComponentChildren;
  /** Where a browser is sent in place of a 401, with the address that it wanted in the query parameter `next`. */
  readonly loginPage?: string;
  /** A bean that is a store for `@fastify/session`, through which several processes share their sessions. */
  readonly sessionStore?: Dependency<SessionStore>;
}

export interface OpenApiOptions {
  readonly title: string;
  readonly version: string;
  readonly path?: string;
  /** How a caller authenticates, as a security scheme of OpenAPI. The default is a bearer token. */
  readonly securityScheme?: Readonly<Record<string, unknown>>;
}

export interface WebOptions {
  /** Turns on views, forms, CSRF protection and the session, conversation and view scopes. */
  readonly pages?: PageOptions;
  /** Serves an OpenAPI document, by default at `/openapi.json`. */
  readonly openApi?: OpenApiOptions;
  /** Serves the files of a folder, by default under `/assets`. */
  readonly assets?: { readonly folder: string | URL; readonly path?: string };
  /** The path of the health route, by default `/health`. */
  readonly health?: string | false;
  /** The path of a route that answers 200 only if every data source does. */
  readonly readiness?: string;
  /** Makes it a fault for a route or SOAP operation not to say who may call it. */
  readonly denyByDefault?: boolean;
  /** Registers Fastify plugins and hooks, which apply to everything that is served. */
  readonly configure?: (fastify: FastifyInstance, container: Container) => unknown;
  /** The JSON to send in place of problem details. With `respond`, it can have another status or further headers. */
  readonly errorBody?: (problem: HttpProblem, request: FastifyRequest) => unknown;
  /** Says what the application's own errors mean to a client. Return `undefined` for the default answer. */
  readonly problems?: (error: unknown) => HttpProblem | undefined;
}

export interface WebSettings {
  readonly bodyLimit: number;
  readonly maxDepth: number;
  readonly maxFields: number;
  readonly maxFiles: number;
  readonly uploadLimit: number;
  readonly requestTimeoutMs: number;
  readonly trustProxy: boolean | string;
  readonly secret: string | undefined;
}

export const aUrlPath: Rule = {
  expected: 'a path that starts with "/"',
  accepts: (value) => typeof value === 'string' && value.startsWith('/'),
};
const aSecret: Rule = {
  expected: 'random text of at least 32 characters',
  accepts: (value) => typeof value === 'string' && value.length >= 32,
};
const someBundles: Rule = {
  expected: "an object of languages, each an object of texts, as in { en: { saved: 'Saved' } }",
  accepts: (value) => isObjectOf(value, (bundle) => isObjectOf(bundle, (text) => typeof text === 'string')),
};
const someProxies: Rule = {
  expected: 'true, false, or the addresses of the proxies with commas between them',
  accepts: (value) => aBoolean.accepts(value) || (typeof value === 'string' && /[.:]|loopback|local/.test(value)),
};

function isObjectOf(value: unknown, accepts: (each: unknown) => boolean): boolean {
  return anObject.accepts(value) && Object.values(value as object).every(accepts);
}

export function checkWebOptions(options: WebOptions): void {
  checkOptions('web()', options, {
    pages: anObject,
    openApi: anObject,
    assets: anObject,
    health: either(aUrlPath, oneOf(false)),
    readiness: aUrlPath,
    denyByDefault: aBoolean,
    configure: aFunction,
    errorBody: aFunction,
    problems: aFunction,
  });
  const { pages = {}, openApi, assets } = options;
  const pageRules = {
    messages: someBundles,
    language: aFunction,
    errorPage: aFunction,
    loginPage: aName,
    sessionStore: anything,
  };
  checkOptions('web({ pages })', pages, pageRules);
  // The placeholders make a missing option fail its rule.
  if (openApi) {
    const given = { ...openApi, title: openApi.title ?? '', version: openApi.version ?? '' };
    checkOptions('web({ openApi })', given, { title: aName, version: aName, path: aUrlPath, securityScheme: anObject });
  }
  if (assets)
    checkOptions('web({ assets })', { ...assets, folder: assets.folder ?? '' }, { folder: aPath, path: aUrlPath });
}

export function readSettings(site: InjectionSite, { pages }: WebOptions): WebSettings {
  const limit = (key: string, fallback: number): number => librarySetting(site, key, aWholeNumber(1), fallback);
  const secret = librarySetting<string | undefined>(site, 'web.secret', aSecret, undefined);
  if (pages?.sessionStore && secret === undefined) {
    throw new BeanwrightError(
      'CONFIG_MISSING',
      'the setting "web.secret" has no value, and processes that share sessions must sign cookies alike\n' +
        `Set WEB_SECRET to the same ${aSecret.expected} in each.`,
    );
  }
  return {
    bodyLimit: limit('web.bodyLimit', 1_048_576),
    maxDepth: limit('web.maxDepth', 32),
    maxFields: limit('web.maxFields', 1000),
    maxFiles: limit('web.maxFiles', 20),
    uploadLimit: limit('web.uploadLimit', 10_485_760),
    requestTimeoutMs: limit('web.requestTimeoutMs', 60_000),
    trustProxy: librarySetting<boolean | string>(site, 'web.trustProxy', someProxies, false),
    secret,
  };
}

/** The paths that `web()` itself answers GET requests on. */
export function ownPaths({
  health = '/health',
  readiness,
  openApi,
}: WebOptions): Partial<Record<'health' | 'readiness' | 'openApi', string>> {
  return { health: health || undefined, readiness, openApi: openApi && (openApi.path ?? '/openapi.json') };
}
