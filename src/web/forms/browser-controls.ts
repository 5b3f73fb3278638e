// What a browser makes of the value of a control, as HTML prescribes it.
import type { ComponentChildren } from 'preact';
import { booleanOf } from '../input/from-text.js';

export interface Choice {
  readonly value: string | number;
  readonly label: ComponentChildren;
}

export interface Control {
  readonly type: string;
  readonly options: readonly Choice[] | undefined;
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** A browser empties these controls if their value has any other form. */
const formats: Readonly<Record<string, RegExp>> = {
  date: /^\d{4,}-\d\d-\d\d$/,
  month: /^\d{4,}-\d\d$/,
  week: /^\d{4,}-W\d\d$/,
  time: /^\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?$/,
  'datetime-local': /^\d{4,}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?$/,
};

/** Whether it is a `select` that always has one option chosen. */
export function isDropDown({ type, options, attributes }: Control): boolean {
  return options !== undefined && type !== 'radio' && type !== 'checkbox' && !attributes.multiple;
}

/** What is sent for a control that shows `texts` and is left alone. */
export function sentByBrowser(texts: readonly string[], control: Control): readonly string[] {
  const { type, options, attributes } = control;
  const text = texts.at(-1) ?? '';
  if (attributes.disabled) return [];
  if (options && !isDropDown(control))
    return options.map(({ value }) => String(value)).filter((value) => texts.includes(value));
  if (type === 'checkbox') return booleanOf(text) ? ['true'] : [];
  if (type === 'hidden' && texts.length > 0) return texts;
  if (options || type === 'textarea') return [text];
  const line = text.replaceAll(/[\r\n]/g, '');
  if (formats[type]?.test(line) === false) return [''];
  if (type === 'datetime-local') return [line.replace(/(T\d\d:\d\d):00$/, '$1')];
  return [type === 'email' || type === 'url' ? line.replaceAll(/^[\t\f ]+|[\t\f ]+$/g, '') : line];
}

/** A colour or a slider is never empty. This is the value nearest to `text` that it keeps as it is given. */
export function nearestValue(text: string, { type, attributes }: Control): string | undefined {
  if (type === 'color') return /^#[\da-f]{6}$/i.test(text) ? text.toLowerCase() : '#000000';
  if (type !== 'range') return undefined;
  const min = numberOr(attributes.min, 0);
  const max = Math.max(min, numberOr(attributes.max, 100));
  const value = Math.min(max, Math.max(min, numberOr(text, (min + max) / 2)));
  if (attributes.step === 'any') return String(value);
  const step = Math.max(numberOr(attributes.step, 1), 0) || 1;
  const steps = Math.min(Math.round((value - min) / step), Math.floor(rounded((max - min) / step)));
  return String(rounded(min + steps * step));
}

function numberOr(given: unknown, fallback: number): number {
  const value = Number.parseFloat(String(given as string));
  return Number.isFinite(value) ? value : fallback;
}

/** A browser counts steps in decimal, where three tenths are 0.3. */
function rounded(value: number): number {
  return Number(value.toPrecision(14));
}
