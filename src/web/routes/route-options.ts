import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { FastifyRequest } from 'fastify';
import type { Dependency } from '../../beans/keys/dependency.js';
import { aBoolean, aName, anything, aSchema, type Rule } from '../../errors/check-options.js';
import type { Submission } from '../forms/form-state.js';
import type { Validator } from '../forms/validator.js';
import { aStatus } from '../problems/http-problem.js';

export interface RouteOptions {
  /** The `:name` parts of the path. */
  readonly params?: StandardSchemaV1;
  readonly query?: StandardSchemaV1;
  /** A JSON body, or a multipart one if the schema has a file in it. */
  readonly body?: StandardSchemaV1;
  /** The fields of an HTML form. The method is called for an invalid form too, so that it can show the page again. */
  readonly form?: StandardSchemaV1;
  /** A bean that checks a form further, once its schema has accepted it. */
  readonly validator?: Dependency<Validator<never>>;
  /** The JSON result passes through this schema, so only what it keeps is sent. */
  readonly response?: StandardSchemaV1;
  /** The status of success. The default is 200, or 204 when the method returns nothing. */
  readonly status?: number;
  /** One line for the OpenAPI document. */
  readonly summary?: string;
  /** `false` leaves the route out of the OpenAPI document, as a route with a `form` always is. */
  readonly openApi?: boolean;
  /** `false` lets other sites post to this route. */
  readonly csrf?: boolean;
  /** Lets the view load relations of entities after their transaction has committed. Nothing is ever written. */
  readonly keepContextOpen?: boolean;
}

type Output<Options, Part extends string, Otherwise> =
  Options extends Record<Part, StandardSchemaV1<unknown, infer T>> ? T : Otherwise;

/**
 * The one argument of a route's method, given the route's options.
 *
 * @example
 * const byId = { params: z.object({ id: z.int() }) };
 * @Get('/widgets/:id', byId) find({ params }: RouteInput<typeof byId>) { … }
 */
export interface RouteInput<Options extends RouteOptions = RouteOptions> {
  readonly params: Output<Options, 'params', Readonly<Record<string, string>>>;
  readonly query: Output<Options, 'query', Readonly<Record<string, string | string[] | undefined>>>;
  readonly body: Output<Options, 'body', undefined>;
  readonly form: Options extends { form: StandardSchemaV1<unknown, infer T> } ? Submission<T> : undefined;
  readonly request: FastifyRequest;
}

export const routeRules: Readonly<Record<keyof RouteOptions, Rule>> = {
  params: aSchema,
  query: aSchema,
  body: aSchema,
  form: aSchema,
  validator: anything,
  response: aSchema,
  status: aStatus(200),
  summary: aName,
  openApi: aBoolean,
  csrf: aBoolean,
  keepContextOpen: aBoolean,
};
