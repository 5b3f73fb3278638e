import type { FastifyReply, FastifyRequest } from 'fastify';
import { setHeaders } from '../headers.js';
import type { HttpProblem } from '../problems/http-problem.js';
import { Answer } from '../routes/answer.js';
import { asJson } from '../routes/results.js';
import type { ContainerHost } from './container-host.js';

/** Answers with a page if the client is a browser, and else as `sendProblem` does. */
export async function showProblem(
  host: ContainerHost,
  problem: HttpProblem,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { pages, log } = host;
  if (!pages?.isBrowser(request)) return sendProblem(host, problem, request, reply);
  const page = await host
    .asCallerOf(request, () => pages.errorPage(problem, request, reply))
    .catch((err: unknown) => log.error({ err }, 'the error page failed'));
  return page ? send(page, problem, reply) : sendProblem(host, problem, request, reply);
}

/** Answers with problem details, or with what the option `errorBody` makes of them. */
export async function sendProblem(
  host: ContainerHost,
  problem: HttpProblem,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  let shaped: Answer | undefined;
  try {
    const result = await host.options.errorBody?.(problem, request);
    if (result !== undefined) shaped = asJson(result instanceof Answer ? (result as Answer) : new Answer(result));
  } catch (err) {
    host.log.error({ err }, 'the option "errorBody" of web() failed');
  }
  const headers = { 'content-type': 'application/problem+json; charset=utf-8' };
  return send(shaped ?? new Answer(JSON.stringify(problem), { headers }), problem, reply);
}

function send({ status, headers, body }: Answer, problem: HttpProblem, reply: FastifyReply): FastifyReply {
  return setHeaders(reply, headers)
    .code(status ?? problem.status)
    .send(body);
}
