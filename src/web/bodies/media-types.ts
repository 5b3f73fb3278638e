import type { FastifyRequest } from 'fastify';

export const formType = 'application/x-www-form-urlencoded';
export const multipartType = 'multipart/form-data';
/** Such as `application/merge-patch+json`. Fastify matches it against the header with its parameters. */
export const jsonSuffixTypes = /^application\/[\w.+-]+\+json(?:;|$)/;

/** The type that the client declared, which Fastify is not told if the body is empty. */
export function mediaTypeOf({ raw }: FastifyRequest): string | undefined {
  return raw.headers['content-type']?.split(';')[0]?.trim().toLowerCase();
}

export function charsetOf({ raw }: FastifyRequest): string | undefined {
  return /;\s*charset\s*=\s*["']?([\w.:-]+)/i.exec(raw.headers['content-type'] ?? '')?.[1];
}

export function isJson(request: FastifyRequest): boolean {
  const type = mediaTypeOf(request) ?? '';
  return type === 'application/json' || jsonSuffixTypes.test(type);
}
