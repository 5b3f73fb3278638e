import type { ComponentChildren } from 'preact';
import { notePrefix } from '../input/field-note.js';
import { booleanOf } from '../input/from-text.js';
import { pageRequest } from '../pages/page-request.js';
import type { PageRequest } from '../pages/page-request.js';
import type { Choice } from './browser-controls.js';
import type { FieldName, FormState } from './form-state.js';
import { noteInAddress, shownValue } from './shown-value.js';

export interface FieldProps<T> {
  readonly form: FormState<T>;
  readonly name: NoInfer<FieldName<T>>;
  readonly label: ComponentChildren;
  readonly hint?: ComponentChildren;
  /** A type of `input`, or `textarea`. The default is `text`. A `number` is typed in the language of the page. */
  readonly type?: string;
  /** Makes the field a `select`, or with the type `radio` or `checkbox` a group of those. */
  readonly options?: readonly Choice[];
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
export function Field<T>({
  form,
  name,
  label,
  hint,
  type = 'text',
  options: offered,
  ...rest
}: FieldProps<T>): ComponentChildren {
  const page = pageRequest('<Field>');
  const { h } = page;
  const id = typeof rest.id === 'string' ? rest.id : page.uniqueId(name);
  const kind = { type, options: offered, attributes: rest };
  const { texts, options, note } = shownValue(form as FormState, name, kind, page.language);
  const hiddenNote = page.inForm((method) => {
    const value = method === 'post' ? note : noteInAddress(type, page.language);
    return value && h('input', { type: 'hidden', name: notePrefix + name, value });
  });
  if (type === 'hidden')
    return [
      ...(texts.length > 0 ? texts : ['']).map((value) => h('input', { ...rest, type, name, value })),
      hiddenNote,
    ];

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
    return h('fieldset', box, h('legend', {}, label), choices, notes.hint, notes.error, hiddenNote);
  }
  const parts = [h('label', { for: id }, label), control(page, { type, options }, texts, attributes)];
  return h('div', box, type === 'checkbox' ? parts.toReversed() : parts, notes.hint, notes.error, hiddenNote);
}

function control(
  { h }: PageRequest,
  { type, options }: Pick<FieldProps<unknown>, 'type' | 'options'>,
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
      return h('input', { ...attributes, type, value: 'true', checked: booleanOf(text) === true });
    case 'password':
    case 'file':
      return h('input', { ...attributes, type });
    case 'number':
      return h('input', { ...asTextControl(attributes), type: 'text', value: text });
    default:
      return h('input', { ...attributes, type, value: text });
  }
}

/** A browser's own number control goes by the browser's language, and drops a mark that it does not expect. */
function asTextControl({ min, max: _max, step: _step, ...attributes }: Attributes): Attributes {
  // The keyboard that phones show for `decimal` may have no minus sign.
  return { inputmode: Number(min) >= 0 ? 'decimal' : undefined, ...attributes };
}

/** An alert for the top of a form that has errors. It gives those of the form as a whole, or else points to the fields. */
export function FormErrors<T>({ form }: { readonly form: FormState<T> }): ComponentChildren {
  const { h, t } = pageRequest('<FormErrors>');
  if (form.errors.length === 0) return null;
  const texts = form.errors.filter(({ field }) => field === undefined).map(({ code, args }) => t(code, args));
  const lines = (texts.length > 0 ? texts : [t('form.invalid')]).map((text) => h('p', {}, text));
  return h('div', { class: 'form-errors', role: 'alert' }, lines);
}
