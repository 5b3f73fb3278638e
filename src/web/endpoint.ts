import type { FastifyInstance, FastifyRequest } from 'fastify';
import { lineageOf, type Class } from '../beans/keys/key.js';
import { ownDeclarations, type Declaration } from '../beans/metadata/declarations.js';
import type { Logger } from '../container/logger.js';
import type { RunOptions } from '../container/scopes/scope-manager.js';
import type { Pages } from './pages/pages.js';
import type { HttpProblem } from './problems/http-problem.js';
import type { WebSettings } from './web-options.js';

/** What the server does for an endpoint. */
export interface Host {
  readonly settings: WebSettings;
  readonly pages: Pages | undefined;
  readonly log: Logger;
  /** Runs `work` in a request scope. It rejects with nothing but an `HttpProblem`. */
  serve<R>(request: FastifyRequest, work: () => Promise<R>, scopes?: RunOptions): Promise<R>;
  /** What to tell the client about an error that has reached Fastify's error handler. */
  problemOf(error: unknown, request: FastifyRequest): HttpProblem;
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
