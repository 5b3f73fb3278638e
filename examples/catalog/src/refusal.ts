export type RefusalCode =
  | 'duplicate-code'
  | 'discontinued-code'
  | 'discontinued'
  | 'out-of-stock'
  | 'invalid-quantity'
  | 'unknown-widget';

/** A request that the rules of the catalog do not allow. */
export class Refusal extends Error {
  override name = 'Refusal';
  readonly code: RefusalCode;
  /** What a translation of the message needs to know. */
  readonly facts: Readonly<Record<string, string | number>>;

  constructor(code: RefusalCode, message: string, facts: Refusal['facts'] = {}) {
    super(message);
    this.code = code;
    this.facts = facts;
  }
}
