import { stepsOf, type FieldTree } from '../input/field-tree.js';
import type { MessageArguments } from '../pages/messages.js';
import { textOf, valuesAt } from './initial-values.js';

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

abstract class FilledForm implements FormState {
  readonly errors: FormError[] = [];

  abstract texts(field: string): readonly string[];

  text(field: string): string {
    return this.texts(field).at(-1) ?? '';
  }

  reject(field: string | undefined, code: string, args: MessageArguments = {}): void {
    this.errors.push({ field, code, args });
  }
}

/** A form as it was sent. */
export class SentForm extends FilledForm {
  value: unknown = undefined;
  readonly #sent: ReadonlyMap<string, FieldTree>;

  constructor(sent: ReadonlyMap<string, FieldTree>) {
    super();
    this.#sent = sent;
  }

  get valid(): boolean {
    return this.errors.length === 0;
  }

  texts(field: string): readonly string[] {
    return this.#find(field)?.texts ?? [];
  }

  /** The note that came with a field, which has to go out with it again. */
  note(field: string): string | undefined {
    return this.#find(field)?.note;
  }

  #find(field: string): FieldTree | undefined {
    return this.#sent.get(field) ?? this.#sent.get(stepsOf(field).join('.'));
  }
}

/** A form before anyone has typed in it. It looks a value up when a field asks, so relations may lead in a circle. */
export class InitialForm extends FilledForm {
  readonly #model: object;

  constructor(model: object) {
    super();
    this.#model = model;
  }

  /** Every value of a field, or the `null` that it holds. */
  values(field: string): readonly unknown[] | null {
    return valuesAt(this.#model, field);
  }

  texts(field: string): readonly string[] {
    return (this.values(field) ?? []).flatMap((value) => textOf(value) ?? []);
  }
}

/**
 * A form to show for the first time, empty or with `values`.
 *
 * @example
 * return <WidgetPage form={formOf<WidgetFields>({ name: widget.name })} />;
 */
export function formOf<T extends object = Record<string, unknown>>(values: Partial<T> = {}): FormState<T> {
  return new InitialForm(values);
}
