import { codeOf } from '../../errors/beanwright-error.js';

export const activeTransaction = '25001';
export const invalidTermination = '2D000';
export const queryCanceled = '57014';
export const readOnlyViolation = '25006';

export function sqlStateOf(error: unknown): string | undefined {
  const code = codeOf(error);
  return typeof code === 'string' && /^[\dA-Z]{5}$/.test(code) && 'severity' in (error as object) ? code : undefined;
}

/** Besides `readOnlyViolation`: a standby has these answers to SERIALIZABLE, READ WRITE and unlogged tables. */
export function refusedByStandby(state: string | undefined): boolean {
  return state === '0A000' || state === '55000';
}

/** Whether `pg` has given up on a statement, after its `query_timeout`. */
export function isReadTimeout(error: unknown): boolean {
  return error instanceof Error && error.message === 'Query read timeout';
}

/** The states that go with the end of a session or of the server, or that leave a commit in doubt. */
const fatalStates = /^(?:08|57P|58|XX|25P0[34]|40003)/;

/** Whether the server answered with an error and carried on, as opposed to going away. */
export function isStatementError(error: unknown): boolean {
  const state = sqlStateOf(error);
  if (state === undefined) return false;
  const { severity } = error as { severity: unknown };
  // A server may translate the severity, which leaves the state to go by.
  return severity === 'ERROR' || (severity !== 'FATAL' && severity !== 'PANIC' && !fatalStates.test(state));
}

/** Whether this answer to COMMIT is proof that nothing was committed. */
export function provesRollback(error: unknown): boolean {
  return isStatementError(error) && !fatalStates.test(sqlStateOf(error) as string);
}
