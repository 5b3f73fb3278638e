import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { FastifyReply } from 'fastify';

export type Headers = Readonly<Record<string, string | readonly string[]>>;

/** The headers with their names in lower case. Node would refuse a bad one only once the transaction has committed. */
export function checkedHeaders(headers: Headers = {}): Headers {
  const entries = Object.entries(headers).map(([name, value]) => {
    validateHeaderName(name);
    for (const each of [value].flat()) validateHeaderValue(name, each);
    return [name.toLowerCase(), value] as const;
  });
  return Object.fromEntries(entries);
}

/** `vary` is added to that of the hooks. Without the `Origin` of CORS, a cache would give one site another's answer. */
export function setHeaders(reply: FastifyReply, headers: Headers): FastifyReply {
  const earlier = reply.getHeader('vary');
  const vary = earlier && headers.vary && { vary: [earlier, headers.vary].flat().join(', ') };
  return reply.headers({ ...headers, ...vary } as Record<string, string>);
}
