import { statementsIn } from './sql-text.js';

const item = String.raw`'(?:[^']|'')*'|"(?:[^"]|"")*"|[\w.+$-]+`;
const target = String.raw`(time\s+zone|role|schema|names)\s+(?!to\b|=)|([\w.]+)(?:\s*=\s*|\s+to\s+)`;
const value = String.raw`(interval\s+'[^']*')(?:\s+hour(?:\s+to\s+minute)?)?|((?:${item})(?:\s*,\s*(?:${item}))*)`;
const sessionSet = new RegExp(String.raw`\s*set\s+(?:session\s+)?(?:${target})(?:${value})\s*(?:;\s*|$)`, 'giy');
const localSet = /^set\s+local\s+(time\s+zone|[\w."]+)/i;
const anySet = /^set\s+(?:session\s+)?(time\s+zone|[\w."]+)/i;
const reset = /^\s*(?:reset\s+(time\s+zone|[\w.]+)|discard\s+(all))[\s;]*$/i;
const argument = String.raw`\s*('(?:[^']|'')*'|\$\d+)\s*`;
const sessionSetConfig = new RegExp(String.raw`\bset_config\s*\(${argument},([^()]*),\s*false\s*\)`, 'gi');
const onlySetConfig = new RegExp(
  String.raw`^\s*select\s+(?:pg_catalog\.)?set_config\s*\(${argument},${argument},\s*false\s*\)[\s;]*$`,
  'i',
);
const setConfig = /\bset_config\s*\(\s*(?:'([\w.]+)'|\$(\d+))/gi;
const aliases: Record<string, string> = { 'time zone': 'timezone', schema: 'search_path', names: 'client_encoding' };

/**
 * What a text sets for the session, with values as `set_config` takes them; `undefined` stands for DEFAULT. There is no
 * result unless the text is nothing but such SET statements, or one RESET. The name of RESET ALL is "all".
 */
export function sessionSettingsIn(text: string): Map<string, string | undefined> | undefined {
  const [, one, all] = reset.exec(text) ?? [];
  const undone = one ?? all;
  if (undone) return new Map([[settingName(undone), undefined]]);
  const matches = [...text.matchAll(sessionSet)];
  if (matches.length === 0 || matches.reduce((length, [whole]) => length + whole.length, 0) < text.length)
    return undefined;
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

/** The same for a text that is nothing but one call of `set_config`. */
export function sessionSetConfigIn(text: string, values: readonly unknown[] = []): Map<string, string> | undefined {
  const [, name, value] = onlySetConfig.exec(text) ?? [];
  if (!name || !value) return undefined;
  return new Map([[settingName(argumentOf(name, values)), argumentOf(value, values)]]);
}

/** The names that any part of a text may set for the session. */
export function sessionSettingNamesIn(text: string, values: readonly unknown[] = []): string[] {
  const set = statementsIn(text).map((statement) => anySet.exec(statement)?.[1]?.replaceAll('"', '') ?? '');
  const called = [...text.matchAll(sessionSetConfig)].map(([, name = '']) => argumentOf(name, values));
  return [...set, ...called].map(settingName);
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

function argumentOf(written: string, values: readonly unknown[]): string {
  return written.startsWith('$') ? String(values[Number(written.slice(1)) - 1]) : unquoted(written);
}

function unquoted(written: string): string {
  const quote = written[0] as string;
  return `'"`.includes(quote) ? written.slice(1, -1).replaceAll(quote + quote, quote) : written.toLowerCase();
}
