import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { ErrorCode } from '../../errors/codes.js';

export function fileError(
  path: string,
  line: number | undefined,
  problem: string,
  code: ErrorCode = 'CONFIG_FILE_INVALID',
): BeanwrightError {
  return new BeanwrightError(code, `${path}${line === undefined ? '' : `, line ${line}`}: ${problem}`);
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

/** Decodes a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeText(path: string, bytes: Uint8Array, code?: ErrorCode): string {
  const encoding = encodingOf(bytes);
  // A file that was converted twice has two marks, or \r\r\n.
  const normalised = (text: string): string => text.replace(/^\uFEFF+/, '').replaceAll(/\r*\n|\r/g, '\n');
  try {
    const text = normalised(new TextDecoder(encoding, { fatal: true }).decode(bytes));
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below, with the line that a lenient decoder stumbles on.
  }
  const text = normalised(new TextDecoder(encoding).decode(bytes));
  const offset = Math.max(text.indexOf('\uFFFD'), text.indexOf('\0'));
  throw fileError(path, lineAt(text, offset), 'the text is neither UTF-8 nor UTF-16\nSave the file as UTF-8.', code);
}

function encodingOf([first, second]: Uint8Array): string {
  // With no mark, the zero byte of the first character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}
