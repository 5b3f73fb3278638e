import { conventionsOf, type Notation } from './notation.js';

const plain = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const grouped = {
  '.': /^[+-]?[1-9]\d{0,2}([,\s'’])\d{3}(?:\1\d{3})*(?:\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([.\s'’])\d{3}(?:\1\d{3})*(?:,\d+)?$/,
};

/** A number as a program spells it. */
export interface Digits {
  readonly text: string;
  /** The person may have meant a thousand times as much. */
  readonly ambiguous?: boolean;
}

/** Whether the one mark in a number, as in `1.250`, could be a decimal mark or could separate thousands. */
export function hasTwoReadings(text: string): boolean {
  return /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/.test(text);
}

/** The number that `given` spells, if any. `whole` says that the field takes no fraction. */
export function digitsOf(given: string, whole: boolean, { source, language }: Notation): Digits | undefined {
  const text = given.trim().replace(/^−/, '-');
  const decimalMark = language === undefined ? '.' : conventionsOf(language).decimalMark;
  if (hasTwoReadings(text)) {
    const fraction = text.replace(',', '.');
    // Links are written by programs, whatever the language of the page, and those put no zero after a fraction.
    const isOfProgram = source !== 'form' && !whole && String(Number(text)) === text;
    const isDecimal = text.includes(decimalMark) || isOfProgram;
    if (isDecimal) return { text: fraction, ambiguous: whole };
    return whole && language !== undefined ? { text: text.replace(/[.,]/, '') } : { text: fraction, ambiguous: true };
  }
  if (plain.test(text)) return { text };
  if (language === undefined) return undefined;
  const separator = grouped[decimalMark].exec(text)?.[1];
  const ungrouped = (separator ? text.replaceAll(separator, '') : text).replace(decimalMark, '.');
  return plain.test(ungrouped) ? { text: ungrouped } : undefined;
}

/** `undefined` for a number that JavaScript would change: one beyond its range, or a whole one that it would round. */
export function numberOf({ text }: Digits, mayRound: boolean): number | undefined {
  const value = Number(text);
  if (!Number.isFinite(value)) return undefined;
  const isRounded = /^[+-]?\d+$/.test(text) && BigInt(text) !== BigInt(value) && String(value) !== text;
  return isRounded && !mayRound ? undefined : value;
}

/** A number as a program spells it, with the decimal mark of a language. */
export function spellNumber(text: string, language: string): string {
  return plain.test(text) && !/e/i.test(text) ? text.replace('.', conventionsOf(language).decimalMark) : text;
}
