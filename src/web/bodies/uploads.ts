import { Readable } from 'node:stream';
import type {} from '@fastify/multipart';
import type { FastifyRequest } from 'fastify';
import { HttpProblem } from '../problems/http-problem.js';
import { problemOfUpload, unsupportedType } from '../problems/known-problems.js';
import type { WebSettings } from '../web-options.js';
import { decode, notText } from './charsets.js';
import { readBytes } from './read-bytes.js';

type Uploaded = Readonly<Record<string, readonly (string | File)[]>>;

const held = new WeakMap<FastifyRequest, Buffer>();
const parsed = new WeakMap<FastifyRequest, Uploaded>();

/** The limits for `@fastify/multipart`. */
export function uploadLimits({ uploadLimit, bodyLimit, maxFields, maxFiles }: WebSettings): Record<string, number> {
  return {
    fileSize: uploadLimit,
    files: maxFiles,
    fieldSize: bodyLimit,
    fields: maxFields,
    parts: maxFields + maxFiles,
  };
}

/**
 * Keeps a multipart body in memory, so that it can be read more than once. The CSRF token may come after the files,
 * and the method may still want `request.file()`.
 */
export async function holdUpload(request: FastifyRequest, { uploadLimit }: WebSettings): Promise<void> {
  const bytes = await readBytes(request.raw, request.headers['content-length'], uploadLimit);
  held.set(request, bytes);
  // This is how @fastify/multipart reads a request.
  const pipe = (parser: NodeJS.WritableStream): unknown => {
    // Unless the plugin has seen data, it takes a body that is cut short for an empty one.
    if (bytes.length > 0) request.raw.emit('data', Buffer.alloc(0));
    return Readable.from([bytes]).pipe(parser);
  };
  Object.assign(request.raw, { pipe });
}

/** Reads the fields and files of a body that is held, for `uploadOf`. */
export async function parseUpload(request: FastifyRequest, settings: WebSettings): Promise<void> {
  const bytes = held.get(request);
  if (!bytes) return;
  const fields = new Map<string, (string | File)[]>();
  const add = (name: string, value: string | File): unknown => fields.set(name, [...(fields.get(name) ?? []), value]);
  // The size of a file is left to the plugin, which the application may have registered with a limit of its own.
  const { fileSize: _fileSize, ...limits } = uploadLimits(settings);
  try {
    for await (const part of request.parts({ limits })) {
      if (['base64', 'quoted-printable'].includes(part.encoding))
        throw unsupportedType('made of parts with no Content-Transfer-Encoding');
      if (part.type === 'file') {
        const content = (await part.toBuffer()) as Buffer<ArrayBuffer>;
        // A browser sends a part with no name and no content for a file control that was left empty.
        if (part.filename || content.length > 0)
          add(part.fieldname, new File([content], part.filename ?? '', { type: part.mimetype }));
        continue;
      }
      if (part.valueTruncated)
        throw new HttpProblem(413, `A field is larger than ${settings.bodyLimit} bytes.`, { code: 'too-large' });
      add(part.fieldname, typeof part.value === 'string' ? mended(part.value, bytes) : JSON.stringify(part.value));
    }
  } catch (error) {
    throw error instanceof HttpProblem ? error : (problemOfUpload(error) ?? notText('multipart/form-data'));
  }
  parsed.set(request, Object.fromEntries(fields));
}

/**
 * The plugin reads Windows-1252 as Latin-1, which has control characters in place of the euro sign and curly quotes. It
 * reads most other character sets as UTF-8, with U+FFFD for what does not fit.
 */
function mended(text: string, body: Buffer): string {
  if (!/[\u0080-\u009F\uFFFD]/.test(text) || body.includes(text)) return text;
  if (/[\u0100-\uFFFF]/.test(text)) throw notText('UTF-8');
  return decode(Buffer.from(text, 'latin1'), 'windows-1252');
}

export function uploadOf(request: FastifyRequest): Uploaded | undefined {
  return parsed.get(request);
}
