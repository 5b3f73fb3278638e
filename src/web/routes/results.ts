import { isStream } from '../streams/chunk-source.js';
import type { Answer } from './answer.js';

/** As Preact's `isValidElement`, which is not loaded while pages are off. */
export function isView(value: unknown): value is object {
  return (value as { constructor?: unknown } | undefined)?.constructor === Symbol.for('pv');
}

/** The answer for a body that is sent as it is: bytes, a stream, or text that has a type. */
export function asContent({ body, status, headers }: Answer): Answer | undefined {
  const isBytes = body instanceof Uint8Array || body instanceof ArrayBuffer;
  if (!isBytes && !isStream(body) && !(typeof body === 'string' && headers['content-type'])) return undefined;
  const type = (body instanceof Blob && body.type) || 'application/octet-stream';
  const content = body instanceof ArrayBuffer ? Buffer.from(body) : body;
  return { body: content, status, headers: { 'content-type': type, ...headers } };
}

export function asJson({ body, status, headers }: Answer): Answer {
  if (body === undefined) return { body, status, headers };
  const text = JSON.stringify(body, bigIntAsText);
  return { body: text, status, headers: { 'content-type': 'application/json; charset=utf-8', ...headers } };
}

function bigIntAsText(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value;
}
