import type { Setting } from '../../beans/injection.js';

/** A setting that was written as text. */
export interface TextSetting extends Setting {
  readonly text: string;
  /** What a lower source gives for the same key, when the text cannot be read as one of those. */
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
  return /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i.test(text.trim()) ? Number(text) : undefined;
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
  return [text, asNumber(text), asBoolean(text), asJson(text), list, numbers].filter(
    (reading) => reading !== undefined,
  );
}

/** Reads text as the same type as `model`, the value that it overrides. */
export function convertLike(text: string, source: string, model: unknown): TextSetting {
  const convert = (value: unknown, expected: string): TextSetting =>
    value === undefined ? { value: text, text, source, expected } : { value, text, source };
  if (typeof model === 'number') return convert(asNumber(text), 'a number, such as 1234.5');
  if (typeof model === 'boolean') return convert(asBoolean(text), 'true or false');
  if (!Array.isArray(model)) return { value: text, text, source };
  const list = asList(text)?.map((item) =>
    typeof item === 'string' ? convertLike(item, source, model[0]).value : item,
  );
  return convert(list, 'a list, with commas or as JSON');
}
