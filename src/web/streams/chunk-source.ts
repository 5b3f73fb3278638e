import { finished, Readable } from 'node:stream';
import type { ReadableStream as WebStream } from 'node:stream/web';
import { types } from 'node:util';
import { ContextVariable } from '../../async/context-variable.js';

/** The body of a response that is read piece by piece. */
export interface ChunkSource {
  next(): Promise<IteratorResult<unknown>>;
  /** Settles when the source has cleaned up, which one that is waiting for something may never do. */
  close(): Promise<unknown>;
}

/** The streams that the current request has made for its response, which are closed even if they are never sent. */
export const madeStreams = new ContextVariable<unknown[]>();

function isNodeStream(value: unknown): value is Readable {
  const { pipe, on } = Object(value) as Partial<Readable>;
  return typeof pipe === 'function' && typeof on === 'function';
}

export function isStream(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return (
    isNodeStream(value) || value instanceof Blob || Symbol.asyncIterator in value || types.isGeneratorObject(value)
  );
}

/** A stream can fail before it is read, as during the commit. With no listener, that would end the process. */
export function guardStream(body: unknown): void {
  if (isNodeStream(body)) body.on('error', () => {});
  if (isNodeStream(body) || body instanceof ReadableStream) madeStreams.get()?.push(body);
}

export function discardStream(stream: unknown): void {
  if (stream instanceof ReadableStream) stream.cancel().catch(() => {});
  else (stream as Partial<Readable>).destroy?.();
}

/** `body` is one for which `isStream` holds. */
export function chunkSourceOf(body: unknown): ChunkSource {
  if (body instanceof Blob) return chunkSourceOf(body.stream());
  if (body instanceof ReadableStream) return chunkSourceOf(Readable.fromWeb(body as WebStream));
  if (!isNodeStream(body)) {
    const iterable = body as AsyncIterable<unknown>;
    const iterator = Symbol.asyncIterator in iterable ? iterable[Symbol.asyncIterator]() : (body as Iterator<unknown>);
    return { next: async () => iterator.next(), close: async () => iterator.return?.() };
  }
  // Streams of older libraries cannot be iterated.
  const stream = Symbol.asyncIterator in (body as object) ? body : new Readable({ objectMode: true }).wrap(body);
  guardStream(stream);
  const iterator = stream[Symbol.asyncIterator]();
  return {
    next: () => iterator.next(),
    close: () => new Promise((resolve) => void finished(stream.destroy(), resolve)),
  };
}
