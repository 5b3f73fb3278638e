import type { Setting } from '../../beans/decorators/injection.js';
import type { BeanwrightError } from '../../errors/beanwright-error.js';
import { dotenv } from './parsers.js';
import { fileError } from './text-file.js';

const assignment = /^\s*(?:export\s+)?([\w.-]+)\s*(?:=|:\s)\s*(.*)$/s;
const quotedValue = /^(?:'(?:\\'|[^'])*'|"(?:\\"|[^"])*"|`(?:\\`|[^`])*`)/;

/**
 * Reads a `.env` file. dotenv gives the values, but it skips or cuts short what it does not understand, so each entry
 * is checked first.
 */
export function parseEnvFile(
  path: string,
  text: string,
  refuse: (error: BeanwrightError) => void,
): Map<string, Setting> {
  const settings = new Map<string, Setting>();
  const lines = text.split('\n');
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    if (/^\s*(?:#|$)/.test(lines[index] as string)) continue;
    const [, name, start = ''] = assignment.exec(lines[index] as string) ?? [];
    if (name === undefined) {
      refuse(
        fileError(
          path,
          line,
          'this is not a setting\nWrite NAME=value, or start the line with # to make it a comment.',
        ),
      );
      continue;
    }
    const quoted = quotedValue.exec([start, ...lines.slice(line)].join('\n'))?.[0];
    const extraLines = quoted ? quoted.split('\n').length - 1 : 0;
    const written = [start, ...lines.slice(line, line + extraLines)].join('\n');
    const problem = problemIn(written, quoted);
    if (problem) {
      refuse(fileError(path, line, `the value of ${name} ${problem}`));
      continue;
    }
    index += extraLines;
    const value = dotenv().parse(`${name}=${written}`)[name];
    const earlier = settings.get(name);
    if (earlier && earlier.value !== value) {
      refuse(fileError(path, line, `${name} has another value in ${earlier.source}\nKeep one of the two.`));
    }
    settings.set(name, { value, source: `${path}, line ${line}` });
  }
  return settings;
}

function problemIn(written: string, quoted: string | undefined): string | undefined {
  if (/^['"`]/.test(written)) {
    const closed = quoted !== undefined && /^\s*(?:#.*)?$/.test(written.slice(quoted.length));
    return closed
      ? undefined
      : 'has a quote that is not closed at its end\nClose it, or put the whole value in other quotes.';
  }
  if (/^[“”‘’„«]/.test(written)) return 'starts with a typographic quote\nUse " or \' instead.';
  // A password such as abc#123 would be read as abc.
  if (/^[^#]*[^#\s]#/.test(written) || /^#\S/.test(written)) {
    return 'has a # that may or may not start a comment\nQuote the value, or put a space on both sides of the #.';
  }
  return undefined;
}
