/** How one attempt ended. The test kit returns these, so this file must not lead to the typings of pg-boss. */
export interface AttemptResult {
  readonly name: string;
  readonly id: string;
  readonly attempt: number;
  readonly outcome: 'done' | 'failed';
  readonly error?: unknown;
}
