import type { FastifyRequest } from 'fastify';
import { ContextVariable } from '../async/context-variable.js';
import { aPrincipal, type Principal } from '../container/scopes/principal.js';
import { checkValue } from '../errors/check-options.js';

/**
 * The bean that says whom a request is from. It is asked once for each request to a route or a SOAP service, in the
 * request scope and before the body is read.
 *
 * @example
 * provide(Authenticator, { value: { authenticate: async (request) => request.session?.user } });
 */
export abstract class Authenticator {
  /** The `WWW-Authenticate` header of a 401. The default is `Bearer`. */
  declare readonly challenge?: string;

  /** `undefined` for a request with no valid credentials. It may also throw an `HttpProblem`. */
  abstract authenticate(request: FastifyRequest): Principal | undefined | Promise<Principal | undefined>;
}

/** The identity that a test has given its in-process client. */
export const givenPrincipal = new ContextVariable<Principal>();

export async function principalOf(
  request: FastifyRequest,
  authenticator: Authenticator,
): Promise<Principal | undefined> {
  const found = (await authenticator.authenticate(request)) ?? undefined;
  if (found === undefined) return undefined;
  checkValue('what an Authenticator returns for a known caller', found, aPrincipal);
  return { name: found.name, roles: [...found.roles] };
}
