import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import type { FastifyRequest, RequestPayload } from 'fastify';
import { unsupportedType } from '../problems/known-problems.js';
import { charsetOfMark, decode, hasBrokenEscapes, isUtf8Label, notText, reencodeFields } from './charsets.js';
import { charsetOf, formType, isJson, mediaTypeOf } from './media-types.js';
import { readBytes } from './read-bytes.js';

export function isText(request: FastifyRequest): boolean {
  return isJson(request) || [formType, 'text/plain'].includes(mediaTypeOf(request) ?? '');
}

export function statesNoBody({ headers, raw }: FastifyRequest): boolean {
  const length = headers['content-length'];
  // Only HTTP/1 has to announce a body.
  return length === undefined ? raw.httpVersionMajor < 2 && !headers['transfer-encoding'] : length === '0';
}

/** Many clients name a media type on every request. Fastify would refuse the empty body as malformed. */
export function skipParsing(request: FastifyRequest): void {
  request.headers = { ...request.headers, 'content-type': undefined, 'transfer-encoding': undefined };
}

/**
 * Reads a body of JSON, form fields or plain text, and hands it on as valid UTF-8. This comes before the parser, so it
 * also holds for a parser of the surrounding application.
 */
export async function asUtf8(request: FastifyRequest, payload: RequestPayload, limit: number): Promise<RequestPayload> {
  const { 'content-length': length, 'content-encoding': compression = 'identity' } = request.headers;
  if (payload === request.raw && /gzip|deflate|br|zstd|compress/i.test(compression))
    throw unsupportedType('sent with no compression');
  const bytes = await readBytes(payload, length, limit);
  if (bytes.length === 0) skipParsing(request);
  const converted = convert(bytes, mediaTypeOf(request) === formType, charsetOf(request) ?? 'utf-8');
  if (converted !== bytes && bytes.length > 0)
    request.headers = { ...request.headers, 'content-type': `${mediaTypeOf(request)}; charset=utf-8` };
  const replay = new Readable({ read: () => {} });
  replay.push(converted);
  replay.push(null);
  // Fastify compares this with the stated length.
  return Object.assign(replay, { receivedEncodedLength: payload.receivedEncodedLength ?? bytes.length });
}

function convert(bytes: Buffer, isForm: boolean, declared: string): Buffer {
  const charset = charsetOfMark(bytes) ?? declared;
  if (!isUtf8Label(charset)) return Buffer.from(isForm ? reencodeFields(bytes, charset) : decode(bytes, charset));
  if (!isUtf8(bytes)) throw notText('UTF-8');
  return isForm && hasBrokenEscapes(bytes.toString()) ? Buffer.from(reencodeFields(bytes, charset)) : bytes;
}
