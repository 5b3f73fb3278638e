import type { FastifyInstance, RouteShorthandOptions } from 'fastify';
import type { Class } from '../../beans/keys/key.js';
import { ruleOf, type AccessRule } from '../../security/access.js';
import { bodyReader } from '../bodies/body-hooks.js';
import { parseUpload } from '../bodies/uploads.js';
import type { Endpoint, Host } from '../endpoint.js';
import { csrfGuard, needsTokenField } from '../pages/csrf.js';
import { documentationOf } from './open-api.js';
import { RouteHandler } from './route-handler.js';
import type { Route } from './route.js';

export function routeEndpoint(route: Route, type: Class, method: string | symbol): Endpoint {
  const name = `${type.name}.${String(method)}()`;
  const rule = ruleOf(type, method);
  return {
    name,
    methods: [route.method],
    path: route.path,
    needsPages: route.options.form !== undefined,
    needsUploads: route.takesFiles,
    withoutRule: rule ? [] : [`${route.method} ${route.path}, ${name}`],
    isRoute: true,
    mount(fastify, host, invoke) {
      const handler = new RouteHandler(route, name, host, (input) => invoke(method, input));
      fastify.route({
        method: route.method,
        url: route.path,
        bodyLimit: host.settings.bodyLimit,
        schema: documentationOf(route, type.name, rule, host.options),
        validatorCompiler: () => () => true,
        serializerCompiler: () => (value) => JSON.stringify(value),
        ...hooksOf(fastify, host, route, rule),
        handler: (request, reply) => handler.handle(request, reply),
      });
    },
  };
}

/** The caller is checked in `preParsing`: after every `onRequest` hook, such as a rate limit, and before the body. */
function hooksOf(
  fastify: FastifyInstance,
  host: Host,
  route: Route,
  rule: AccessRule | undefined,
): RouteShorthandOptions {
  const { settings, pages } = host;
  const admit: RouteShorthandOptions['preParsing'] = (request, reply) =>
    host.visitOf(request, reply, true).admit([rule]);
  if (route.method === 'GET') return { preParsing: admit };
  const checksToken = pages !== undefined && route.options.csrf !== false;
  return {
    preParsing: [
      admit,
      bodyReader(fastify, route.bodyKind, settings, (request) => checksToken && needsTokenField(request)),
    ],
    preHandler: [(request) => parseUpload(request, settings), ...(checksToken ? [csrfGuard(fastify)] : [])],
  };
}
