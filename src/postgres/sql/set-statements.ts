import { statementsIn } from './sql-text.js';

const item = String.raw`'(?:[^']|'')*'|"(?:[^"]|"")*"|[\w.+$-]+`;
const target = String.raw`(time\s+zone|role|schema|names)\s+(?!to\b|=)|([\w.]+)(?:\s*=\s*|\s+to\s+)`;
const value = String.raw`(interval\s+'[^']*')(?:\s+hour(?:\s+to\s+minute)?)?|((?:${item})(?:\s*,\s*(?:${item}))*)`;
const sessionSet = new RegExp(String.raw`\s*set\s+(?:session\s+)?(?:${target})(?:${value})\s*(?:;\s*|$)`, 'giy');
const localSet = /^set\s+local\s+(time\s+zone|[\w."]+)/i;
const setConfig = /\bset_config\s*\(\s*(?:'([\w.]+)'|\$(\d+))/gi;
const aliases: Record<string, string> = { 'time zone': 'timezone', schema: 'search_path', names: 'client_encoding' };

/**
 * What a text sets for the session, with values as `set_config` takes them; `undefined` stands for DEFAULT. There is no
 * result unless the text is nothing but such SET statements.
 */
export function sessionSettingsIn(text: string): Map<string, string | undefined> | undefined {
  const matches = [...text.matchAll(sessionSet)];
  if (matches.length === 0 || matches.reduce((length, [all]) => length + all.length, 0) < text.length) return undefined;
  return new Map(
    matches.map(([, keyword, word, interval, list = '']) => {
      const name = settingName(keyword ?? word ?? '');
      if (/^default$/i.test(list) || (name === 'timezone' && /^local$/i.test(list))) return [name, undefined];
      const items = [...list.matchAll(new RegExp(item, 'g'))].map(([written]) => unquoted(written));
      const quoted = name === 'search_path' ? items.map((each) => `"${each.replaceAll('"', '""')}"`) : items;
      return [name, interval ?? quoted.join(', ')];
    }),
  );
}

/** The settings that a statement changes with SET LOCAL or `set_config`. */
export function localSettingsIn(text: string, values: readonly unknown[] = []): string[] {
  const set = statementsIn(text).map((statement) => localSet.exec(statement)?.[1]?.replaceAll('"', ''));
  const called = [...text.matchAll(setConfig)].map(([, name, number]) => name ?? values[Number(number) - 1]);
  return [...set, ...called]
    .filter((name) => typeof name === 'string')
    .map(settingName)
    .filter((name) => !/^(?:transaction|session$)/.test(name));
}

function settingName(written: string): string {
  const name = written.toLowerCase().replace(/\s+/, ' ');
  return aliases[name] ?? name;
}

function unquoted(written: string): string {
  const quote = written[0] as string;
  return `'"`.includes(quote) ? written.slice(1, -1).replaceAll(quote + quote, quote) : written.toLowerCase();
}
