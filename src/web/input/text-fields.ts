import { fromText, wantsNumber } from './from-text.js';
import { allows, fieldsOf, itemsOf, requires, valuesOf, type JsonSchema } from './json-schema.js';

/** Text by field name, as a path, a query string or a form gives it. */
export type TextFields = Readonly<Record<string, string | readonly string[] | undefined>>;

/** `lines.0.code` is the part `code` of the part `0` of the part `lines`. */
class Part {
  readonly texts: string[] = [];
  readonly parts = new Map<string, Part>();

  at(name: string): Part {
    const part = this.parts.get(name) ?? new Part();
    this.parts.set(name, part);
    return part;
  }
}

/** Makes a new object out of the fields that a schema declares, each converted to its type, and no others. */
export class TextBinding {
  readonly value: object;
  /** Each declared field that was sent, as it was typed. Rows are numbered anew from 0, as they are in `value`. */
  readonly typed = new Map<string, readonly string[]>();
  /** The message codes for what conversion can tell is wrong with a field, should the schema refuse it. */
  readonly faults = new Map<string, 'field.required' | 'field.number'>();
  readonly #isForm: boolean;

  constructor(schema: JsonSchema, fields: TextFields, source: 'form' | 'url') {
    const root = new Part();
    for (const [name, texts = []] of Object.entries(fields))
      name
        .split('.')
        .reduce((part, key) => part.at(key), root)
        .texts.push(...[texts].flat());
    this.#isForm = source === 'form';
    this.value = this.#object(schema, root, '');
  }

  #object(schema: JsonSchema, part: Part, prefix: string): object {
    const entries = [...fieldsOf(schema)].map(([key, field]): [string, unknown] => {
      const own = key.split('.').reduce((parent, step) => parent.at(step), part);
      const value = this.#field(field, own, prefix + key, requires(schema, key));
      if (value === undefined) this.faults.set(prefix + key, 'field.required');
      return [key, value];
    });
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  #field(schema: JsonSchema, part: Part, name: string, required: boolean): unknown {
    const items = itemsOf(schema);
    const nothing = allows(schema, 'null') && (required || this.#isForm) ? null : undefined;
    if (fieldsOf(schema).size > 0) {
      const filled = isFilled(part);
      return filled || (required && nothing === undefined) ? this.#object(schema, part, `${name}.`) : nothing;
    }
    const values = valuesOf(schema);
    if (values) {
      const entries = [...part.parts].map(([key, each]) => [key, this.#field(values, each, `${name}.${key}`, false)]);
      const record = entries.filter(([key, value]) => value !== undefined && key !== '__proto__');
      return record.length > 0 || required ? Object.fromEntries(record) : nothing;
    }
    if (items && fieldsOf(items).size > 0) {
      const rows = rowsOf(part).map((row, index) => this.#object(items, row, `${name}.${index}.`));
      return rows.length > 0 || required || this.#isForm ? rows : undefined;
    }
    this.typed.set(name, part.texts);
    if (items) {
      const texts = part.texts.filter((text) => !isBlank(text));
      const list = texts.map((text, index) => this.#scalar(items, text, `${name}.${index}`));
      return list.length > 0 || required || this.#isForm ? list : undefined;
    }
    const text = part.texts.at(-1);
    // A browser sends nothing for a box that is not ticked, and a default of true must not tick it again.
    if (text === undefined && this.#isForm && allows(schema, 'boolean')) return false;
    return text === undefined || isBlank(text) ? nothing : this.#scalar(schema, text, name);
  }

  #scalar(schema: JsonSchema, text: string, name: string): unknown {
    const value = fromText(schema, this.#isForm ? text.replaceAll('\r\n', '\n') : text);
    if (typeof value === 'string' && wantsNumber(schema) && !allows(schema, 'string'))
      this.faults.set(name, 'field.number');
    return value;
  }
}

function rowsOf({ parts }: Part): Part[] {
  return [...parts]
    .filter(([index]) => /^\d{1,9}$/.test(index))
    .toSorted(([first], [second]) => Number(first) - Number(second))
    .map(([, row]) => row);
}

function isFilled({ texts, parts }: Part): boolean {
  return !texts.every(isBlank) || [...parts.values()].some(isFilled);
}

function isBlank(text: string): boolean {
  return text.trim() === '';
}
