import type { MessageArguments } from '../pages/messages.js';

/** A field of `T`, or a path below one such as `address.city` or `lines.0.quantity`. */
export type FieldName<T> = T extends unknown ? (keyof T & string) | `${keyof T & string}.${string}` : never;

export interface FormError {
  /** `undefined` for an error of the form as a whole. */
  readonly field: string | undefined;
  readonly code: string;
  readonly args: MessageArguments;
}

/** What a page shows of a form: the text of each field, and the errors. */
export interface FormState<T = Record<string, unknown>> {
  readonly errors: readonly FormError[];
  /** The text of a field, as it was typed. */
  text(field: FieldName<T>): string;
  /** Every text of a repeated field. */
  texts(field: FieldName<T>): readonly string[];
  /** Adds an error to a field, or with `undefined` to the whole form. `code` is looked up in the message bundles. */
  reject(field: FieldName<T> | undefined, code: string, args?: MessageArguments): void;
}

/** A form that was sent. Its `value` can be read once `valid` has been checked. */
export type Submission<T> = FormState<T> & ({ readonly valid: true; readonly value: T } | { readonly valid: false });

export class FilledForm implements FormState {
  readonly errors: FormError[] = [];
  value: unknown = undefined;
  readonly #typed: ReadonlyMap<string, readonly string[]>;

  constructor(typed: ReadonlyMap<string, readonly string[]>) {
    this.#typed = typed;
  }

  get valid(): boolean {
    return this.errors.length === 0;
  }

  text(field: string): string {
    return this.texts(field).at(-1) ?? '';
  }

  texts(field: string): readonly string[] {
    return this.#typed.get(field) ?? [];
  }

  reject(field: string | undefined, code: string, args: MessageArguments = {}): void {
    this.errors.push({ field, code, args });
  }
}

/**
 * A form to show for the first time, empty or with `values`.
 *
 * @example
 * return <WidgetPage form={formOf<WidgetFields>({ name: widget.name })} />;
 */
export function formOf<T extends object = Record<string, unknown>>(values: Partial<T> = {}): FormState<T> {
  return new FilledForm(new Map(Object.entries(values).flatMap(([name, value]) => textsOf(name, value))));
}

function textsOf(name: string, value: unknown): [string, string[]][] {
  const items: unknown[] = [value].flat();
  if (!items.some(isPlainObject)) return [[name, items.flatMap(asText)]];
  return Object.entries(value as object).flatMap(([key, part]) => textsOf(`${name}.${key}`, part));
}

/** An entity's relations are left alone: they may lead in a circle. */
function isPlainObject(value: unknown): boolean {
  return value instanceof Object && Object.getPrototypeOf(value) === Object.prototype;
}

function asText(value: unknown): string[] {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? [] : [value.toISOString()];
  return ['string', 'number', 'bigint', 'boolean'].includes(typeof value) ? [String(value)] : [];
}
