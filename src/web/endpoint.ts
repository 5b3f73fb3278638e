import type { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { lineageOf, type Class } from '../beans/keys/key.js';
import { ownDeclarations, type Declaration } from '../beans/metadata/declarations.js';
import type { RunOptions } from '../container/scopes/scope-manager.js';
import type { AccessRule } from '../security/access.js';
import type { PageRequest } from './pages/page-request.js';
import type { Pages } from './pages/pages.js';
import type { HttpProblem } from './problems/http-problem.js';
import type { ChunkSource } from './streams/chunk-source.js';
import type { WebOptions, WebSettings } from './web-options.js';

/** One request on its way through the container. */
export interface Visit {
  readonly page: PageRequest | undefined;
  /** Finds out who is calling, and refuses a caller whom none of the rules admits. No rule admits everyone. */
  admit(rules: readonly (AccessRule | undefined)[]): Promise<void>;
  /** Runs `work` in the request scope, which ends if it fails. It rejects with nothing but an `HttpProblem`. */
  serve<R>(work: () => Promise<R>, scopes?: RunOptions): Promise<R>;
  /** Starts to read the body of the response, and keeps the request scope until that has ended. */
  stream(source: ChunkSource, kind: 'data' | 'events'): Promise<Readable>;
  /** Ends the request scope. */
  end(): Promise<void>;
}

/** What the server does for an endpoint. */
export interface Host {
  readonly options: WebOptions;
  readonly settings: WebSettings;
  readonly pages: Pages | undefined;
  /** The same for every hook of a request. Only a route has a page and a session. */
  visitOf(request: FastifyRequest, reply: FastifyReply, isRoute: boolean): Visit;
  /** What to tell the client about an error that has reached Fastify's error handler. */
  problemOf(error: unknown, request: FastifyRequest, reply: FastifyReply): Promise<HttpProblem>;
}

/** Calls a method of the bean that an endpoint belongs to. */
export type Invoke = (method: string | symbol, input: unknown) => Promise<unknown>;

/** A part of a bean that answers over HTTP: a route, or a SOAP service. */
export interface Endpoint {
  /** As a message names it. */
  readonly name: string;
  readonly methods: readonly string[];
  readonly path: string;
  readonly needsPages: boolean;
  readonly needsUploads: boolean;
  /** Its methods that do not say who may call them, as a message names each. */
  readonly withoutRule: readonly string[];
  /** Whether it has the cookies, sessions and error answers that routes share. */
  readonly isRoute: boolean;
  /** Loads the packages that it needs, so that a missing one fails the boot. */
  load?(): Promise<unknown>;
  mount(fastify: FastifyInstance, host: Host, invoke: Invoke): void | Promise<void>;
}

type Maker = (type: Class, declaration: Declaration) => Endpoint;

const makers = new WeakMap<readonly unknown[], Maker>();

/** Says that the decorator which was given these very `args` stands for an endpoint. */
export function declareEndpoint(args: readonly unknown[], make: Maker): void {
  makers.set(args, make);
}

export function endpointsOf(type: Class): Endpoint[] {
  return nearestDeclarations(type, ({ args }) => makers.has(args)).flatMap(
    (declaration) => makers.get(declaration.args)?.(type, declaration) ?? [],
  );
}

/** The matching declarations of a class and its superclasses. One that decorates a method anew replaces all it had. */
export function nearestDeclarations(type: Class, matches: (declaration: Declaration) => boolean): Declaration[] {
  const found: Declaration[] = [];
  for (const level of lineageOf(type)) {
    const taken = new Set(found.map(({ member }) => member?.name));
    found.push(...ownDeclarations(level).filter((each) => matches(each) && !taken.has(each.member?.name)));
  }
  return found;
}
