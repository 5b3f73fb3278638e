/** Where a text comes from, which decides how numbers and dates are spelt in it. */
export interface Notation {
  readonly source: 'form' | 'url' | 'xml';
  /** The language of the page, if a person may have typed the text there. */
  readonly language?: string;
}

/** How programs spell values. */
export const plainNotation: Notation = { source: 'url' };

interface Conventions {
  readonly decimalMark: '.' | ',';
  /** The order of a date's parts; `undefined` where the language alone does not tell. */
  readonly dateOrder: readonly string[] | undefined;
}

// Keyed by the languages of the bundles, of which there are few.
const known = new Map<string, Conventions>();

export function conventionsOf(language: string): Conventions {
  const conventions = known.get(language) ?? lookUp(language);
  known.set(language, conventions);
  return conventions;
}

function lookUp(language: string): Conventions {
  const locale = localeOf(language);
  if (!locale) return { decimalMark: '.', dateOrder: undefined };
  const number = new Intl.NumberFormat(locale, { numberingSystem: 'latn' }).format(0.5);
  const date = new Intl.DateTimeFormat(locale);
  const order = date.formatToParts(0).flatMap(({ type }) => (type === 'literal' ? [] : type));
  // 03/04/2024 is in March or in April, depending on where English is spoken.
  const isClear = locale !== 'en' && date.resolvedOptions().calendar === 'gregory';
  return { decimalMark: number.includes(',') ? ',' : '.', dateOrder: isClear ? order : undefined };
}

/** A bundle may have any name, and `Intl` would fall back on the language of the server. */
function localeOf(language: string): string | undefined {
  try {
    return Intl.NumberFormat.supportedLocalesOf(language)[0];
  } catch {
    return undefined;
  }
}
