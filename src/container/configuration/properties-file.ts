import { isUtf8 } from 'node:buffer';
import type { Pair } from 'dot-properties';
import type { Setting } from '../../beans/decorators/injection.js';
import type { BeanwrightError } from '../../errors/beanwright-error.js';
import { dotProperties } from './parsers.js';
import { decodeText, fileError, lineAt } from './text-file.js';

/** Java refuses such an escape, where the parser would make some other character of it. */
const malformedEscape = /(?<!\\)(?:\\\\)*\\u(?![\da-fA-F]{4})/;

/** Reads a Java `.properties` file. As in Java's resource bundles, text that is not UTF-8 is ISO 8859-1. */
export function parsePropertiesFile(
  path: string,
  bytes: Uint8Array,
  refuse: (error: BeanwrightError) => void,
): Map<string, Setting> {
  const isUnicode = isUtf8(bytes) || bytes.includes(0);
  const text = decodeText(path, isUnicode ? bytes : Buffer.from(Buffer.from(bytes).toString('latin1')));
  const settings = new Map<string, Setting>();
  for (const node of dotProperties().parseLines(text, true)) {
    if (node.type !== 'PAIR') continue;
    const { key, value, range } = node as Required<Pair>;
    const line = lineAt(text, range[0]);
    const earlier = settings.get(key);
    if (malformedEscape.test(text.slice(range[0], range[3])))
      refuse(fileError(path, line, `${key} has a \\u with no four hex digits after it\nWrite a backslash as \\\\.`));
    else if (earlier && earlier.value !== value)
      refuse(fileError(path, line, `${key} has another value in ${earlier.source}\nKeep one of the two.`));
    else settings.set(key, { value, source: `${path}, line ${line}` });
  }
  return settings;
}
