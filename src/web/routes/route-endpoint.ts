import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Class } from '../../beans/keys/key.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { withContextsKeptOpen } from '../../orm/contexts/lazy-load-scope.js';
import type { Endpoint, Host } from '../endpoint.js';
import { bindForm } from '../forms/bind-form.js';
import { awaitValidator } from '../forms/validator.js';
import { checkedResult } from '../input/validation.js';
import { csrfGuard } from '../pages/csrf.js';
import type { PageRequest } from '../pages/page-request.js';
import { Answer } from './answer.js';
import { documentationOf } from './open-api.js';
import { readRequest, validateInput, type Sent } from './route-input.js';
import type { Route } from './route.js';

export function routeEndpoint(route: Route, type: Class, method: string | symbol): Endpoint {
  const name = `${type.name}.${String(method)}()`;
  return {
    name,
    methods: [route.method],
    path: route.path,
    needsPages: route.options.form !== undefined,
    isRoute: true,
    mount(fastify, host, invoke) {
      const handler = new RouteHandler(route, name, host, (input) => invoke(method, input));
      fastify.route({
        method: route.method,
        url: route.path,
        bodyLimit: host.settings.bodyLimit,
        schema: documentationOf(route, type.name),
        validatorCompiler: () => () => true,
        serializerCompiler: () => (value) => JSON.stringify(value),
        preHandler: (host.pages && csrfGuard(fastify, route)) ?? [],
        handler: (request, reply) => handler.handle(request, reply),
      });
    },
  };
}

class RouteHandler {
  readonly #route: Route;
  readonly #name: string;
  readonly #host: Host;
  readonly #call: (input: object) => Promise<unknown>;

  constructor(route: Route, name: string, host: Host, call: (input: object) => Promise<unknown>) {
    this.#route = route;
    this.#name = name;
    this.#host = host;
    this.#call = call;
  }

  async handle(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const host = this.#host;
    const sent = readRequest(this.#route, request, host.settings);
    const page = host.pages?.open(request, reply);
    const answer = (): Promise<Answer> => this.#answer(request, sent, page);
    const work = this.#route.options.keepContextOpen ? () => withContextsKeptOpen(answer) : answer;
    const { status, headers, body } = await (page ? page.serve(host, sent, work) : host.serve(request, work));
    return reply
      .code(status ?? (body === undefined ? 204 : 200))
      .headers(headers as Record<string, string>)
      .send(body);
  }

  /** Makes the whole body while the scopes are open, so that a failure in doing so can still be answered. */
  async #answer(request: FastifyRequest, sent: Sent, page: PageRequest | undefined): Promise<Answer> {
    const { options, shapes } = this.#route;
    const input = await validateInput(this.#route, request, sent);
    const form = options.form && page && (await bindForm(options.form, shapes.form ?? {}, sent.form, page.messages));
    if (form) awaitValidator(form, this.#route);
    const result = await this.#call({ ...input, form, request });
    const { body, status: chosen, headers } = result instanceof Answer ? (result as Answer) : new Answer(result);
    const status = chosen ?? options.status;

    if (isView(body)) {
      if (!page) throw this.#invalid('returned JSX, but pages are off. Write web({ pages: {} }).');
      return page.render(body, { status: form?.valid === false ? (chosen ?? 400) : status, headers });
    }
    if (headers['content-type'] && isRaw(body)) return new Answer(body, { status, headers });
    const schema = (status ?? 200) < 300 && status !== 204 ? options.response : undefined;
    const value = schema ? await checkedResult(schema, body, this.#name) : body;
    if (value === undefined)
      return new Answer(value, { status, headers: page?.headersWithConversation(status, headers) ?? headers });
    return new Answer(JSON.stringify(value, bigIntAsText), {
      status,
      headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    });
  }

  #invalid(what: string): BeanwrightError {
    return new BeanwrightError('RESPONSE_INVALID', `${this.#name} ${what}`);
  }
}

/** As Preact's `isValidElement`, which is not loaded while pages are off. */
function isView(value: unknown): value is object {
  return (value as { constructor?: unknown } | undefined)?.constructor === Symbol.for('pv');
}

function isRaw(body: unknown): boolean {
  const isStream = body instanceof ReadableStream || typeof Reflect.get(Object(body) as object, 'pipe') === 'function';
  return typeof body === 'string' || body instanceof Uint8Array || isStream;
}

function bigIntAsText(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value;
}
