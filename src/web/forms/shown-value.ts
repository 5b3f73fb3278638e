import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { FieldNote, Original } from '../input/field-note.js';
import { stepsOf } from '../input/field-tree.js';
import { conventionsOf } from '../input/notation.js';
import { hasTwoReadings, spellNumber } from '../input/numbers.js';
import { isDropDown, nearestValue, sentByBrowser, type Choice, type Control } from './browser-controls.js';
import { InitialForm, SentForm, type FormState } from './form-state.js';
import { textOf } from './initial-values.js';

interface Shown {
  readonly texts: readonly string[];
  readonly options: readonly Choice[] | undefined;
  /** The JSON of a `FieldNote`, if the field needs one. */
  readonly note: string | undefined;
}

/** What a control shows of a form, such that sending it back unchanged gives the value that it was made from. */
export function shownValue(form: FormState, name: string, control: Control, language: string): Shown {
  if (control.type === 'password' || control.type === 'file') return { texts: [], options: undefined, note: undefined };
  if (!(form instanceof InitialForm)) {
    const note = (form instanceof SentForm && form.note(name)) || noteFor([], control, language);
    return { texts: form.texts(name), options: control.options, note };
  }
  const values = form.values(name);
  const exact = values && form.texts(name);
  if (values?.some((value) => textOf(value) === undefined && !(value instanceof Date))) throw notText(name);
  const nearest = nearestValue(form.text(name), control);
  const texts = nearest ? [nearest] : (exact ?? []).map((text, at) => shownText(text, values?.[at], control, language));
  const options = control.options && withCurrent(control.options, exact, control);
  const sent = sentByBrowser(texts, { ...control, options });
  const isLossy = values === null ? sent[0] !== '' : !readsBack(sent, values, control, stepsOf(name).length > 1);
  return { texts, options, note: noteFor(isLossy ? [[sent, exact]] : [], control, language) };
}

/** The note for a form that sends its fields in the address, where a number could also be that of a link. */
export function noteInAddress(type: string, language: string): string | undefined {
  return hasDecimalComma(type, language) ? JSON.stringify({ number: true } satisfies FieldNote) : undefined;
}

function hasDecimalComma(type: string, language: string): boolean {
  return type === 'number' && conventionsOf(language).decimalMark === ',';
}

function noteFor(own: readonly Original[], { type, options = [] }: Control, language: string): string | undefined {
  const choices = options.map(({ value }) => String(value)).filter(hasTwoReadings);
  const originals = [...own, ...choices.map((text): Original => [[text], [text]])];
  const note: FieldNote = {
    ...(originals.length > 0 && { originals }),
    ...(hasDecimalComma(type, language) && { number: true }),
  };
  return Object.keys(note).length > 0 ? JSON.stringify(note) : undefined;
}

function shownText(text: string, value: unknown, { type, options }: Control, language: string): string {
  if (options) return text;
  if (type === 'number' || (type === 'text' && typeof value === 'number')) return spellNumber(text, language);
  if (type === 'date') return text.replace(/T.*/, '');
  if (type === 'month') return text.replace(/^(\d{4}-\d\d)-.*/, '$1');
  const instant = new Date(/^\d{4}-\d\d-\d\dT.+(?:Z|[+-]\d\d:\d\d)$/.test(text) ? text : Number.NaN);
  if (type !== 'datetime-local' || Number.isNaN(+instant)) return text;
  // The control has no zone, and what it sends back is read in the server's.
  const local = new Date(+instant - instant.getTimezoneOffset() * 60_000);
  return local.toISOString().replace(/(?::00)?\.000Z$|Z$/, '');
}

/** A browser would pick the first option in place of a value that is not on offer, and a save would store that. */
function withCurrent(options: readonly Choice[], exact: readonly string[] | null, control: Control): readonly Choice[] {
  const isSelect = isDropDown(control);
  const current = exact ?? (isSelect ? [''] : []);
  const absent = current.filter((text) => (text || isSelect) && !options.some(({ value }) => String(value) === text));
  return [...absent.map((value) => ({ value, label: value })), ...options];
}

/** Whether conversion finds the way from what is sent to the values, with no note. */
function readsBack(sent: readonly string[], values: readonly unknown[], control: Control, isPart: boolean): boolean {
  const { type, options } = control;
  // An object for which nothing is sent counts as absent.
  if (type === 'checkbox' && !options && values[0] === false) return !isPart;
  const texts = sent.filter((text) => text !== '');
  const agrees = (text: string, value: unknown): boolean => {
    if (value instanceof Date) return +new Date(text) === +value;
    if (hasTwoReadings(text) || text.includes('\r') || text.trim() === '') return false;
    return (typeof value === 'number' ? text.replace(',', '.') : text) === textOf(value);
  };
  return texts.length === values.length && texts.every((text, index) => agrees(text, values[index]));
}

function notText(name: string): BeanwrightError {
  return new BeanwrightError(
    'INVALID_OPTION',
    `the field "${name}" is given an object, which it would show as empty and a save would erase. ` +
      `Give formOf() a text or an id for it, or show its parts as "${name}.part".`,
  );
}
