import type { FieldTree } from './field-tree.js';
import { checkText } from './limits.js';

/** Starts the name of the hidden field that holds a note. */
export const notePrefix = '_field.';

/** What a browser sends for a control that is left alone, and the exact texts or the `null` that this stands for. */
export type Original = readonly [sent: readonly string[], exact: readonly string[] | null];

/**
 * What `<Field>` sends along where the text of a control is not enough: a date control drops the time of day, a text
 * control drops line breaks, and a box that is not ticked may stand for `null`.
 */
export interface FieldNote {
  readonly originals?: readonly Original[];
  /** The control holds a number with a decimal comma, even if its schema takes text. */
  readonly number?: boolean;
}

/** It comes from the client like any other input, and what it holds passes through the schema. */
export function noteOf({ note }: FieldTree): FieldNote {
  if (note === undefined) return {};
  try {
    const { originals = [], number } = JSON.parse(note) as FieldNote;
    for (const [sent, exact] of originals) [...sent, ...(exact ?? [])].forEach(checkText);
    const isSound = originals
      .flat()
      .every((texts) => texts === null || texts.every((text) => typeof text === 'string'));
    return isSound ? { originals, number } : {};
  } catch {
    return {};
  }
}

/** The value that a field was shown with, if it has come back unchanged. */
export function originalOf(field: FieldTree): Original[1] | undefined {
  const isUnchanged = ([sent]: Original): boolean =>
    sent?.length === field.values.length && sent.every((text, index) => sameText(text, field.texts[index] ?? ''));
  return noteOf(field).originals?.find(isUnchanged)?.[1];
}

function sameText(first: string, second: string): boolean {
  return normalized(first) === normalized(second);
}

/** Browsers differ in how they send line breaks, and in the zeros at the end of a time. */
function normalized(text: string): string {
  return text.replaceAll(/\r\n?/g, '\n').replace(/^(\d{4}-[\d-]{5}T[\d:]{8}\.\d+?)0+$/, '$1');
}
