import type pg from 'pg';
import { decodeText } from '../../../container/configuration/text-file.js';
import { BeanwrightError, messageOf } from '../../../errors/beanwright-error.js';
import { splitScript } from '../sql/split-script.js';
import type { FileCode, InputFile } from './input-file.js';
import { lineCounter } from './line-counter.js';

/** From this offset on, a file has this encoding. */
interface Declaration {
  readonly index: number;
  readonly encoding: string;
}

const declaration = /^[ \t]*(?:set\s+(?:client_encoding\s*(?:=|to)|names)|\\encoding)[ \t]*['"]?([\w-]+)/gim;
/** The server reads SQL_ASCII as its own encoding. */
const unicode = /^(?:utf-?8|unicode|sql_ascii|default)$/i;

/** The text of a file with U+FFFD for what is not Unicode, which is enough to look for keywords. */
export function roughText({ bytes }: InputFile): string {
  return new TextDecoder(markedEncoding(bytes) ?? 'utf-8').decode(bytes).replace(/^\uFEFF+/, '');
}

/**
 * The text of an SQL file, in the encoding that its byte-order mark shows, or else the one that it declares, or else
 * that of the script that includes it.
 */
export async function scriptText(
  file: InputFile,
  code: FileCode,
  client: pg.Client,
  inherited = 'UTF8',
): Promise<string> {
  if (markedEncoding(file.bytes) !== undefined) return unicodeText(file, code);
  const declarations = declarationsIn(file.bytes.toString('latin1'), inherited);
  if (declarations.length === 0 && unicode.test(inherited)) return unicodeText(file, code);
  // A comment above the first declaration may already be in its encoding.
  const first = { index: 0, encoding: unicode.test(inherited) ? (declarations[0]?.encoding ?? inherited) : inherited };
  return withoutConvertedLineEndings(await convertOnServer(file, [first, ...declarations], code, client));
}

/** The bytes of a file that is in the given encoding, as UTF-8. */
export async function inUtf8(file: InputFile, encoding: string, code: FileCode, client: pg.Client): Promise<Buffer> {
  if (unicode.test(encoding)) return file.bytes;
  return Buffer.from(await convertOnServer(file, [{ index: 0, encoding }], code, client));
}

/** The encoding that a statement declares, if it does. */
export function encodingSetBy(statement: string): string | undefined {
  const [found] = statement.slice(0, 80).matchAll(declaration);
  return found?.index === 0 ? found[1] : undefined;
}

/** None, if all the script is UTF-8. Such words in a value or a comment declare nothing. */
function declarationsIn(script: string, inherited: string): Declaration[] {
  const hasOther = (found: readonly Declaration[]): boolean =>
    !unicode.test(inherited) || found.some(({ encoding }) => !unicode.test(encoding));
  const candidates = [...script.matchAll(declaration)].map(({ index, 1: encoding = '' }) => ({ index, encoding }));
  if (!hasOther(candidates)) return [];
  const starts = new Set(splitScript(script).map(({ line }) => line));
  const lineAt = lineCounter(script);
  const declarations = candidates.filter(({ index }) => starts.has(lineAt(index)));
  return hasOther(declarations) ? declarations : [];
}

/** The text of a file in UTF-8 or UTF-16. */
export function unicodeText(file: InputFile, code: FileCode, { keepsCrlf = false } = {}): string {
  const text = roughText(file);
  // This throws with the line, unless the replacement character is really in the file.
  if (text.includes('\uFFFD') || text.includes('\0')) decodeText(file.name, file.bytes, code);
  return keepsCrlf && text.includes('\n') ? text : withoutConvertedLineEndings(text);
}

function markedEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  if (first === 0xff ? second === 0xfe : second === 0) return 'utf-16le';
  return first === 0 || (first === 0xfe && second === 0xff) ? 'utf-16be' : undefined;
}

/** The server knows every encoding that a script can declare, and converts it as it would for psql. */
async function convertOnServer(
  { name, bytes }: InputFile,
  parts: readonly Declaration[],
  code: FileCode,
  client: pg.Client,
): Promise<string> {
  let text = '';
  for (const [position, { index, encoding }] of parts.entries()) {
    const values = [bytes.subarray(index, parts[position + 1]?.index), encoding.replace(unicode, 'UTF8')];
    try {
      text += (await client.query<{ text: string }>('select convert_from($1, $2) as text', values)).rows[0]?.text;
    } catch (error) {
      const place = `${name}, from line ${text.split('\n').length}`;
      throw new BeanwrightError(code, `${place}: ${messageOf(error)}\nDeclare the encoding that the file has.`, {
        cause: error,
      });
    }
  }
  return text;
}

/**
 * Undoes what Windows, Git or an editor did to every line. Any other carriage return is left, since it may be part of a
 * value, as in a dump with INSERTs.
 */
function withoutConvertedLineEndings(text: string): string {
  if (!text.includes('\r')) return text;
  if (!endsLines(text)) return text;
  if (!text.includes('\n')) return text.replaceAll('\r', '\n');
  let converted = text;
  while (!/(?<!\r)\n/.test(converted)) converted = converted.replaceAll('\r\n', '\n');
  return converted;
}

/** False if every carriage return is inside quotes, as in a file of one statement. */
function endsLines(text: string): boolean {
  return /\r\n?$/.test(text) || text.replaceAll(/--[^\r\n]*|'[^']*'|"[^"]*"/g, '').includes('\r');
}
