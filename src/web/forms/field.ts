import type { ComponentChildren } from 'preact';
import { fromText } from '../input/from-text.js';
import { pageRequest } from '../pages/page-request.js';
import type { PageRequest } from '../pages/page-request.js';
import type { FieldName, FormState } from './form-state.js';

export interface FieldProps<T> {
  readonly form: FormState<T>;
  readonly name: NoInfer<FieldName<T>>;
  readonly label: ComponentChildren;
  readonly hint?: ComponentChildren;
  /** A type of `input`, or `textarea`. The default is `text`. */
  readonly type?: string;
  /** Makes the field a `select`, or with the type `radio` or `checkbox` a group of those. */
  readonly options?: readonly { readonly value: string | number; readonly label: ComponentChildren }[];
  /** Other attributes go on the control. */
  readonly [attribute: string]: unknown;
}

type Attributes = Readonly<Record<string, unknown>>;

/**
 * A label, a control that holds what was typed, and the field's error, tied together for screen readers by ids that are
 * unique on the page. The first field with an error takes the focus.
 *
 * @example
 * <Field form={form} name="stock" label="In stock" type="number" min={0} />
 */
export function Field<T>({ form, name, label, hint, type, options, ...rest }: FieldProps<T>): ComponentChildren {
  const page = pageRequest('<Field>');
  const { h } = page;
  const id = typeof rest.id === 'string' ? rest.id : page.uniqueId(name);
  const texts = form.texts(name);
  if (type === 'hidden') return h('input', { ...rest, type, name, value: form.text(name) });

  const error = form.errors.find(({ field }) => field === name);
  const notes = {
    hint: hint ? h('p', { class: 'field-hint', id: `${id}_hint` }, hint) : undefined,
    error: error && h('p', { class: 'field-error', id: `${id}_error` }, page.t(error.code, error.args)),
  };
  const describedBy = Object.entries(notes).flatMap(([note, element]) => (element ? `${id}_${note}` : []));
  const attributes = {
    id,
    name,
    'aria-invalid': error && 'true',
    'aria-describedby': describedBy.join(' ') || undefined,
    autofocus: error && page.takeFocus(),
    ...rest,
  };
  const box = { class: error ? 'field field-invalid' : 'field' };
  if (options && (type === 'radio' || type === 'checkbox')) {
    const choices = options.map(({ value, label: text }, index) => {
      const first = index === 0 ? {} : { id: undefined, autofocus: undefined };
      const input = h('input', { ...attributes, ...first, type, value, checked: texts.includes(String(value)) });
      return h('label', {}, input, text);
    });
    return h('fieldset', box, h('legend', {}, label), choices, notes.hint, notes.error);
  }
  const parts = [h('label', { for: id }, label), control(page, { type, options }, texts, attributes)];
  return h('div', box, type === 'checkbox' ? parts.toReversed() : parts, notes.hint, notes.error);
}

function control(
  { h }: PageRequest,
  { type = 'text', options }: Pick<FieldProps<unknown>, 'type' | 'options'>,
  texts: readonly string[],
  attributes: Attributes,
): ComponentChildren {
  const text = texts.at(-1) ?? '';
  if (options) {
    const items = options.map(({ value, label }) =>
      h('option', { value, selected: texts.includes(String(value)) }, label),
    );
    return h('select', attributes, items);
  }
  switch (type) {
    case 'textarea':
      // A browser drops a line break that follows the opening tag.
      return h('textarea', attributes, /^[\r\n]/.test(text) ? `\n${text}` : text);
    case 'checkbox':
      return h('input', { ...attributes, type, value: 'true', checked: fromText({ type: 'boolean' }, text) === true });
    case 'password':
      return h('input', { ...attributes, type });
    default:
      return h('input', { ...attributes, type, value: asControlWants(type, text) });
  }
}

/** A browser empties a date control whose value has any other form, and the next save would erase the date. */
function asControlWants(type: string, text: string): string {
  const instant = /^\d{4}-\d\d-\d\dT.+(?:Z|[+-]\d\d:\d\d)$/.test(text) ? new Date(text) : undefined;
  if (type === 'date') return text.replace(/T.*/, '');
  if (type === 'month') return text.replace(/^(\d{4}-\d\d)-.*/, '$1');
  if (type !== 'datetime-local' || !instant || Number.isNaN(+instant)) return text;
  // The control has no zone, and what it sends back is read in the server's.
  const local = new Date(+instant - instant.getTimezoneOffset() * 60_000);
  return local.toISOString().replace(/(?::00)?\.000Z$|Z$/, '');
}

/** An alert for the top of a form that has errors. It gives those of the form as a whole, or else points to the fields. */
export function FormErrors<T>({ form }: { readonly form: FormState<T> }): ComponentChildren {
  const { h, t } = pageRequest('<FormErrors>');
  if (form.errors.length === 0) return null;
  const texts = form.errors.filter(({ field }) => field === undefined).map(({ code, args }) => t(code, args));
  const lines = (texts.length > 0 ? texts : [t('form.invalid')]).map((text) => h('p', {}, text));
  return h('div', { class: 'form-errors', role: 'alert' }, lines);
}
