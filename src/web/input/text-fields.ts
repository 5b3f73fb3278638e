import type { InputFault } from './faults.js';
import { noteOf, notePrefix, originalOf } from './field-note.js';
import { FieldTree, isBlank, isIndex, stepsOf, type Fields } from './field-tree.js';
import { fromText } from './from-text.js';
import {
  allows,
  branchesOf,
  fieldsOf,
  isFile,
  itemsOf,
  narrowed,
  otherFieldsOf,
  requires,
  unreadableOf,
  valuesOf,
  type JsonSchema,
  type Unreadable,
} from './json-schema.js';
import { plainNotation, type Notation } from './notation.js';
import { digitsOf } from './numbers.js';

/** Where in the value a field belongs. */
interface Place {
  readonly name: string;
  readonly required: boolean;
  readonly unreadable: Unreadable | undefined;
}

const scalarTypes = ['string', 'number', 'integer', 'boolean'];

/** Makes a new object out of the fields that a schema declares, each converted to its type. */
export class TextBinding {
  readonly value: object;
  /** Each declared field, as it was sent. Rows are numbered anew from 0, as they are in `value`. */
  readonly sent = new Map<string, FieldTree>();
  readonly faults = new Map<string, InputFault>();
  /** The declared fields that have no value. */
  readonly missing = new Set<string>();
  /** The fields that were shown with an empty string, and have got it back. */
  readonly keptEmpty = new Set<string>();
  readonly #notation: Notation;
  readonly #isForm: boolean;
  readonly #neverEmpty: readonly string[];

  /** For the fields named in `neverEmpty`, an empty string that was shown is no value. */
  constructor(schema: JsonSchema, fields: Fields, notation: Notation, neverEmpty: readonly string[] = []) {
    this.#neverEmpty = neverEmpty;
    this.#notation = notation;
    this.#isForm = notation.source === 'form';
    const root = new FieldTree();
    for (const [name, values] of fields) {
      if (name.startsWith(notePrefix)) root.at(name.slice(notePrefix.length)).note = new FieldTree(...values).texts[0];
      else root.at(name).values.push(...values);
    }
    this.value = this.#object(schema, root, { name: '', required: true, unreadable: unreadableOf(schema) });
  }

  #field(schema: JsonSchema, field: FieldTree, outer: Place): unknown {
    const place = { ...outer, unreadable: unreadableOf(schema) ?? outer.unreadable };
    const nothing = allows(schema, 'null') && (place.required || this.#isForm) ? null : undefined;
    const isObject = fieldsOf(schema).size > 0 || valuesOf(schema) !== undefined;
    if (field.parts.size === 0) this.sent.set(place.name, field);
    if (originalOf(field) === null && nothing === null) return null;

    if (!(isObject || itemsOf(schema)) || this.#isScalarOfUnion(schema, field))
      return this.#single(schema, field, place) ?? nothing;
    if (isListInOneText(schema, field)) return field.texts[0];
    if (itemsOf(schema)) {
      const list = this.#list(schema, field, place);
      return list.length > 0 || place.required || this.#isForm ? list : undefined;
    }
    if (field.parts.size === 0 && isFilled(field)) return this.#misfit(field, place);
    return isFilled(field) || (place.required && nothing === undefined) ? this.#object(schema, field, place) : nothing;
  }

  #object(union: JsonSchema, object: FieldTree, place: Place): object {
    const schema = narrowed(union, (key) => object.parts.get(key)?.texts.at(-1) || undefined);
    const declared = [...fieldsOf(schema)].map(([key, field]): [string, unknown] => {
      const inner = inside(place, key, requires(schema, key));
      const value = this.#field(field, object.at(key), inner);
      if (value === undefined) this.missing.add(inner.name);
      return [key, value];
    });
    const entries = [...declared, ...this.#undeclared(schema, object, place)];
    return Object.fromEntries(entries.filter(([key, value]) => value !== undefined && key !== '__proto__'));
  }

  /** The entries of a record. Outside a form, which has its buttons, also the fields that an object has a rule for. */
  #undeclared(schema: JsonSchema, object: FieldTree, place: Place): [string, unknown][] {
    const rule = valuesOf(schema) ?? (this.#isForm ? undefined : otherFieldsOf(schema));
    const takesAnything = rule === true || (rule && Object.keys(rule).length === 0 && !valuesOf(schema));
    if (rule === undefined || takesAnything) return [];
    const declared = new Set([...fieldsOf(schema).keys()].map((key) => stepsOf(key)[0]));
    return [...object.parts]
      .filter(([key]) => !declared.has(key))
      .map(([key, field]) => [key, rule ? this.#field(rule, field, inside(place, key, false)) : field.texts]);
  }

  #list(schema: JsonSchema, list: FieldTree, place: Place): unknown[] {
    if ([...list.parts].some(([key, part]) => !isIndex(key) && isFilled(part))) this.#misfit(list, place);
    const original = originalOf(list);
    const repeated = (original ?? list.values).map((value) => {
      const item = new FieldTree(value);
      // An exact text is its own original.
      if (original) item.note = JSON.stringify({ originals: [[[value], [value]]] });
      return item;
    });
    const isTuple = branchesOf(schema).some(({ prefixItems }) => prefixItems);
    const items = [...repeated, ...list.rows].filter((item) => isTuple || item.parts.size > 0 || isFilled(item));
    return items.map((item, index) => this.#field(itemsOf(schema, index) ?? {}, item, inside(place, index, true)));
  }

  #single(schema: JsonSchema, field: FieldTree, place: Place): unknown {
    const exact = originalOf(field)?.at(-1);
    const original = exact === undefined ? undefined : fromText(schema, exact, plainNotation, place.unreadable);
    if (original?.fits && (exact !== '' || this.#keepsEmpty(schema, field, place))) return original.value;
    const value = field.values.at(-1);
    if (value === undefined && isFilled(field) && field.parts.size > 0) return this.#misfit(field, place);
    // A browser sends nothing for a box that is not ticked, and a default of true must not tick it again.
    if (value === undefined) return this.#isForm && allows(schema, 'boolean') ? false : undefined;
    if (typeof value !== 'string') return branchesOf(schema).some(isFile) ? value : this.#misfit(field, place);
    if (isBlank(value)) return undefined;

    let text = this.#isForm ? value.replaceAll('\r\n', '\n') : value;
    // A number in an address has a note if a person typed it into a form.
    const { number: isTyped } = noteOf(field);
    const notation: Notation = isTyped ? { ...this.#notation, source: 'form' } : this.#notation;
    if (isTyped && allows(schema, 'string')) {
      const digits = digitsOf(text, false, notation);
      if (digits?.ambiguous) this.faults.set(place.name, 'field.ambiguous-number');
      text = digits?.text ?? text;
    }
    const reading = fromText(schema, text, notation, place.unreadable);
    if (reading.fault) this.faults.set(place.name, reading.fault);
    return reading.value;
  }

  /** A required field has to be filled in, if the page lets anyone do so. An item of a list just stays what it was. */
  #keepsEmpty(schema: JsonSchema, { values }: FieldTree, { name, required }: Place): boolean {
    const isDemanded = required && !allows(schema, 'null') && values.length > 0 && !/\.\d+$/.test(name);
    if (isDemanded || this.#neverEmpty.includes(name)) return false;
    this.keptEmpty.add(name);
    return true;
  }

  /** Whether one value was sent for a union, as `all` may be in place of a list of ids. */
  #isScalarOfUnion(schema: JsonSchema, { parts, values, texts: [text] }: FieldTree): boolean {
    if (parts.size > 0 || values.length !== 1 || text === undefined) return false;
    const items = itemsOf(schema);
    if (!items) return scalarTypes.some((type) => allows(schema, type));
    return fromText(schema, text, this.#notation).fits && !fromText(items, text, this.#notation).fits;
  }

  /** Something was sent for a declared field, but not in the shape that the field has. */
  #misfit(field: FieldTree, { name, unreadable }: Place): unknown {
    if (!unreadable) this.faults.set(name, 'field.structure');
    return field.values.at(-1);
  }
}

function inside({ name, unreadable }: Place, key: string | number, required: boolean): Place {
  return { name: name === '' ? String(key) : `${name}.${key}`, required, unreadable };
}

/** Such as `a,b`, for a list that has a function in front of it to take that apart. */
function isListInOneText(schema: JsonSchema, field: FieldTree): boolean {
  const [text = '', another] = field.texts;
  const isAlone = another === undefined && field.parts.size === 0 && !originalOf(field);
  return isAlone && allows(schema, 'array') && unreadableOf(schema) === 'preprocessed' && /[,;|\n]/.test(text);
}

function isFilled(field: FieldTree): boolean {
  return !field.values.every(isBlank) || Boolean(originalOf(field)?.length) || [...field.parts.values()].some(isFilled);
}
