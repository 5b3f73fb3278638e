import type { FastifyReply, FastifyRequest } from 'fastify';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { withContextsKeptOpen } from '../../orm/contexts/lazy-load-scope.js';
import type { Host } from '../endpoint.js';
import { bindForm } from '../forms/bind-form.js';
import { awaitValidator } from '../forms/validator.js';
import { setHeaders } from '../headers.js';
import { checkedResult } from '../input/validation.js';
import type { PageRequest } from '../pages/page-request.js';
import { chunkSourceOf, guardStream, isStream, type ChunkSource } from '../streams/chunk-source.js';
import { withDeclaredLength } from '../streams/declared-length.js';
import { Answer } from './answer.js';
import { asContent, asJson, isView } from './results.js';
import { RouteReader, type Sent } from './route-input.js';
import type { Route } from './route.js';

/** Calls the method of a route with its input, and sends what it returns. */
export class RouteHandler {
  readonly #route: Route;
  readonly #name: string;
  readonly #host: Host;
  readonly #reader: RouteReader;
  readonly #call: (input: object) => Promise<unknown>;

  constructor(route: Route, name: string, host: Host, call: (input: object) => Promise<unknown>) {
    this.#route = route;
    this.#name = name;
    this.#host = host;
    this.#reader = new RouteReader(route, host);
    this.#call = call;
  }

  async handle(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const visit = this.#host.visitOf(request, reply, true);
    const sent = this.#reader.read(request);
    const answer = (): Promise<Answer> => this.#answer(request, sent, visit.page);
    const work = this.#route.options.keepContextOpen ? () => withContextsKeptOpen(answer) : answer;
    const served = await visit.serve(work, sent.scopes);
    const { status, headers, body } = served;
    const kind = /^text\/event-stream/i.test(String(headers['content-type'])) ? 'events' : 'data';
    const payload = isStream(body)
      ? await visit.stream(sourceOf(served, request), kind)
      : await visit.end().then(() => body);
    // The client has left, which Fastify would take for a failure of the stream.
    if (isStream(body) && reply.raw.destroyed) return reply.hijack();
    // Any other status than 200 is the choice of a hook.
    const usual = reply.statusCode === 200 && body === undefined ? 204 : reply.statusCode;
    return setHeaders(reply, headers)
      .code(status ?? usual)
      .send(payload);
  }

  /** Makes any body but a stream while the scopes are open, so that a failure in doing so can still be answered. */
  async #answer(request: FastifyRequest, sent: Sent, page: PageRequest | undefined): Promise<Answer> {
    const { options, shapes, declared } = this.#route;
    const input = await this.#reader.validate(request, sent);
    const form = options.form && page && (await bindForm(options.form, shapes.form ?? {}, sent.form, page));
    if (form) awaitValidator(form, declared);
    const result = await this.#call(Object.assign(input, { form, request }));
    guardStream(result);
    const { body, status: chosen, headers: given } = result instanceof Answer ? (result as Answer) : new Answer(result);
    const status = chosen ?? options.status;
    const headers = page?.headersWithConversation(status, given) ?? given;

    if (isView(body)) {
      if (!page) throw this.#invalid('returned JSX, but pages are off. Write web({ pages: {} }).');
      return page.render(body, { status: form?.valid === false ? (chosen ?? 400) : status, headers });
    }
    if (Object.prototype.toString.call(body) === '[object Response]')
      throw this.#invalid('returned a Response. Write respond(response.body, { status, headers }).');
    const schema = (status ?? 200) < 300 && status !== 204 ? options.response : undefined;
    const content = (!schema || headers['content-type']) && asContent({ body, status, headers });
    return content || asJson({ body: schema ? await checkedResult(schema, body, this.#name) : body, status, headers });
  }

  #invalid(what: string): BeanwrightError {
    return new BeanwrightError('RESPONSE_INVALID', `${this.#name} ${what}`);
  }
}

function sourceOf({ status, headers, body }: Answer, { method }: FastifyRequest): ChunkSource {
  const length = Number(headers['content-length']);
  // In these answers, the length is that of a body which is not sent.
  const isUnsent = method === 'HEAD' || status === 304;
  return isUnsent || Number.isNaN(length) ? chunkSourceOf(body) : withDeclaredLength(chunkSourceOf(body), length);
}
