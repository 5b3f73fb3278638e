import type { Setting } from '../../beans/decorators/injection.js';

/** A setting, with what is known of the way it was written. */
export interface ReadSetting extends Setting {
  /** The text that it was converted from. */
  readonly text?: string;
  /** Set when the text cannot be read as the type that a lower source has for the same key. */
  readonly expected?: string;
}

const booleans = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

export function asBoolean(text: string): boolean | undefined {
  return booleans.get(text.trim().toLowerCase());
}

function asNumber(text: string): number | undefined {
  if (!/^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i.test(text.trim())) return undefined;
  return Number.isFinite(Number(text)) && !losesDigits(text) ? Number(text) : undefined;
}

/** Whether the text is a whole number, such as a long id, that a `number` cannot hold exactly. */
export function losesDigits(text: string): boolean {
  return asBigInt(text) !== undefined && !Number.isSafeInteger(Number(text));
}

function asBigInt(text: string): bigint | undefined {
  return /^[+-]?\d+$/.test(text.trim()) ? BigInt(text) : undefined;
}

function asJson(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function asList(text: string): unknown[] | undefined {
  if (/^\s*\[/.test(text)) return asJson(text) as unknown[] | undefined;
  return text.trim() === '' ? [] : text.split(',').map((item) => item.trim());
}

/** Everything that the text could mean, the plainest first. A schema picks among them. */
export function readingsOf(text: string): unknown[] {
  const list = asList(text);
  const numbers = list?.map((item) => (typeof item === 'string' ? (asNumber(item) ?? item) : item));
  return [text, asNumber(text), asBoolean(text), asJson(text), list, numbers, asBigInt(text)].filter(
    (reading) => reading !== undefined,
  );
}

/** Reads text as the same type as `model`, the value that it overrides. */
export function convertLike(text: string, source: string, model: unknown): ReadSetting {
  const convert = (value: unknown, expected: string): ReadSetting =>
    value === undefined ? { value: text, text, source, expected } : { value, text, source };
  if (typeof model === 'number') return convert(asNumber(text), 'a number, such as 1234.5');
  if (typeof model === 'bigint') return convert(asBigInt(text), 'a whole number');
  if (typeof model === 'boolean') return convert(asBoolean(text), 'true or false');
  if (model instanceof URL) return convert(URL.canParse(text) ? new URL(text) : undefined, 'a URL');
  if (Array.isArray(model)) {
    const items = asList(text)?.map((item): Partial<ReadSetting> =>
      typeof item === 'string' ? convertLike(item, source, model[0]) : { value: item },
    );
    const unfit = items?.find(({ expected }) => expected);
    if (unfit) return convert(undefined, `a list, each item ${unfit.expected}`);
    return convert(
      items?.map(({ value }) => value),
      'a list, with commas or as JSON',
    );
  }
  const isObject = typeof model === 'object' && model !== null;
  return convert(isObject ? undefined : text, 'an object, which only a schema can make from text');
}
