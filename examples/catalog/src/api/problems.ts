import { HttpProblem } from 'beanwright/web';
import { Refusal, type RefusalCode } from '../refusal.js';

const statuses: Partial<Record<RefusalCode, number>> = { 'unknown-widget': 404, 'invalid-quantity': 400 };

/** Serves JSON and SOAP alike. The beans that refuse know nothing of HTTP. */
export function problemOfRefusal(error: unknown): HttpProblem | undefined {
  if (!(error instanceof Refusal)) return undefined;
  return new HttpProblem(statuses[error.code] ?? 409, error.message, { code: error.code });
}
