import { TextDecoder } from 'node:util';
import { HttpProblem } from '../problems/http-problem.js';
import { unsupportedType } from '../problems/known-problems.js';

const byteOrderMarks = [
  { charset: 'utf-8', mark: [0xef, 0xbb, 0xbf] },
  { charset: 'utf-16le', mark: [0xff, 0xfe] },
  { charset: 'utf-16be', mark: [0xfe, 0xff] },
];

export function isUtf8Label(charset: string): boolean {
  // ASCII is a part of UTF-8, and some clients declare it whatever they send.
  return /^(?:utf-?8|(?:us-)?ascii)$/i.test(charset);
}

export function charsetOfMark(bytes: Buffer): string | undefined {
  return byteOrderMarks.find(({ mark }) => mark.every((byte, at) => bytes[at] === byte))?.charset;
}

export function notText(charset: string): HttpProblem {
  return new HttpProblem(400, `The body is not valid ${charset}.`, { code: 'invalid' });
}

/** Refuses bytes that the character set does not have, where Node would put U+FFFD in their place. */
export function decode(bytes: Buffer, charset: string): string {
  const decoder = decoderOf(isUtf8Label(charset) ? 'utf-8' : charset);
  try {
    // In one call, some versions of Node read Windows-1252 as Latin-1, which has no euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw notText(charset.toUpperCase());
  }
}

function decoderOf(charset: string): TextDecoder {
  try {
    return new TextDecoder(charset, { fatal: true });
  } catch {
    throw unsupportedType(`in a known character set, such as UTF-8, and not in ${charset}`);
  }
}

/** The fields of a query string or a form, with their percent-encoding read in `charset` and written in UTF-8. */
export function reencodeFields(bytes: Buffer, charset: string): string {
  return bytes.toString('latin1').replaceAll(/[^&=]+/g, (part) => {
    const octets = part
      .replaceAll('+', ' ')
      .replaceAll(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCodePoint(Number.parseInt(hex, 16)));
    return encodeURIComponent(decode(Buffer.from(octets, 'latin1'), charset));
  });
}

/** Fastify's parser hands on such text with its escapes left in. A `%` with no escape beside it is just that sign. */
export function hasBrokenEscapes(text: string): boolean {
  try {
    decodeURIComponent(text);
    return false;
  } catch {
    return /%[\da-f]{2}/i.test(text);
  }
}
