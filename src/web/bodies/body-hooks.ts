import type { FastifyInstance, FastifyRequest, RequestPayload } from 'fastify';
import { unsupportedType } from '../problems/known-problems.js';
import type { WebSettings } from '../web-options.js';
import { formType, isJson, jsonSuffixTypes, mediaTypeOf, multipartType } from './media-types.js';
import { asUtf8, isText, skipParsing, statesNoBody } from './text-body.js';
import { holdUpload } from './uploads.js';

/** What a route has a schema for. */
export type BodyKind = 'json' | 'form' | 'files' | undefined;

export function addJsonSuffixParser(fastify: FastifyInstance): void {
  if (fastify.hasContentTypeParser(jsonSuffixTypes)) return;
  fastify.addContentTypeParser(jsonSuffixTypes, { parseAs: 'string' }, fastify.getDefaultJsonParser('error', 'error'));
}

/**
 * The `preParsing` hook of a route that can have a body. `needsFields` says whether something besides the schema has
 * to see the fields of a multipart body.
 */
export function bodyReader(
  fastify: FastifyInstance,
  kind: BodyKind,
  settings: WebSettings,
  needsFields: (request: FastifyRequest) => boolean,
): (request: FastifyRequest, reply: unknown, payload: RequestPayload) => Promise<RequestPayload> {
  const readsUploads = fastify.hasRequestDecorator('parts');
  const formTypes = readsUploads ? [formType, multipartType] : [formType];
  return async (request, _reply, payload) => {
    const type = mediaTypeOf(request) ?? '';
    if (kind === 'form' && !formTypes.includes(type)) throw unsupportedType(formTypes.join(' or '));
    if (statesNoBody(request) && !isText(request)) {
      skipParsing(request);
      return payload;
    }
    const fits = kind === 'json' ? isJson(request) : kind !== 'files' || type === multipartType;
    if (!fits && !statesNoBody(request)) throw unsupportedType(kind === 'json' ? 'application/json' : multipartType);
    if (type === multipartType && readsUploads && (kind || needsFields(request))) await holdUpload(request, settings);
    return isText(request) ? asUtf8(request, payload, settings.bodyLimit) : payload;
  };
}
