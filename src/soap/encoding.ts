import { charsetOfMark, decode } from '../web/bodies/charsets.js';

/** How the `<` that starts a document looks in UTF-16 with no byte order mark. */
const wideStarts: Readonly<Record<string, string>> = { '3c00': 'utf-16le', '003c': 'utf-16be' };
const declaration = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/;

/** As RFC 7303 has it: a byte order mark counts first, then the charset of the media type, then the XML declaration. */
export function decodeXml(bytes: Buffer, charset: string | undefined): string {
  const evident = charsetOfMark(bytes) ?? wideStarts[bytes.toString('hex', 0, 2)];
  const declared = declaration.exec(bytes.toString('latin1', 0, 200))?.[1];
  // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
  const plausible = declared && !/^utf-?16/i.test(declared) ? declared : 'utf-8';
  return decode(bytes, evident ?? charset ?? plausible);
}
