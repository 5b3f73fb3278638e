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

  constructor(code: RefusalCode, message: string) {
    super(message);
    this.code = code;
  }
}
