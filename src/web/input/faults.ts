/** Why a field could not be converted: the message code for a form, and its English text. */
export const faultTexts = {
  'field.number': 'Enter a number.',
  'field.ambiguous-number': 'This number can be read in two ways. Write it with no thousands separator.',
  'field.boolean': 'Enter true or false.',
  'field.date': 'Enter a date that exists, in the form 2024-12-31.',
  'field.structure': 'Send a value as name=1, a list as name=1&name=2, and an object as name[part]=1.',
  'field.encoding': 'Send this text as percent-encoded UTF-8.',
} as const;

export type InputFault = keyof typeof faultTexts;
