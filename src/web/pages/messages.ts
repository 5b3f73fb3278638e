import { faultTexts } from '../input/faults.js';

export type Bundle = Readonly<Record<string, string>>;
export type Bundles = Readonly<Record<string, Bundle>>;
/** Values for the `{name}` places in a text. */
export type MessageArguments = Readonly<Record<string, string | number>>;

const builtIn: Bundle = {
  'field.required': 'Fill in this field.',
  ...faultTexts,
  'form.invalid': 'Correct the marked fields.',
};

/** Texts by language and code. A text that `de-AT` lacks comes from `de`, and then from the default language. */
export class Messages {
  /** The default comes first. */
  readonly languages: readonly [string, ...string[]];
  readonly #bundles: Bundles;

  constructor(bundles: Bundles = {}) {
    const [first = 'en', ...others] = Object.keys(bundles);
    this.languages = [first, ...others];
    this.#bundles = bundles;
  }

  has(code: string): boolean {
    return [...Object.values(this.#bundles), builtIn].some((bundle) => Object.hasOwn(bundle, code));
  }

  /** A code that has no text stands for itself. */
  text(language: string, code: string, args: MessageArguments = {}): string {
    const chain = [language, language.replace(/-.*/, ''), this.languages[0]].map((each) => this.#bundles[each] ?? {});
    const template = [...chain, builtIn].find((bundle) => Object.hasOwn(bundle, code))?.[code];
    const fill = (place: string, name: string): string => (Object.hasOwn(args, name) ? String(args[name]) : place);
    return template?.replaceAll(/\{(\w+)\}/g, fill) ?? code;
  }
}
