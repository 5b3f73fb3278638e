import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { FastifyRequest } from 'fastify';
import type { RunOptions } from '../../container/scopes/scope-manager.js';
import { hasBrokenEscapes } from '../bodies/charsets.js';
import { formType, isJson, mediaTypeOf } from '../bodies/media-types.js';
import { uploadOf } from '../bodies/uploads.js';
import type { Host } from '../endpoint.js';
import type { InputFault } from '../input/faults.js';
import { bracketedValues, stepsOf, type Fields } from '../input/field-tree.js';
import { jsonPartsOf } from '../input/json-parts.js';
import { allows, contains, fieldsOf, valuesOf, type JsonSchema } from '../input/json-schema.js';
import { fromJson, needsConversion } from '../input/json-values.js';
import { checkedFields, checkJson } from '../input/limits.js';
import { plainNotation } from '../input/notation.js';
import { TextBinding } from '../input/text-fields.js';
import { invalidFields, invalidInput, validate, type Converted } from '../input/validation.js';
import { scopeFields, scopeIdsIn } from '../pages/scope-ids.js';
import type { InvalidField } from '../problems/http-problem.js';
import type { Route } from './route.js';

/** What a client has sent, within the limits and not yet validated. */
export interface Sent {
  readonly params: Fields;
  readonly query: Fields;
  /** Of a form or a multipart body. */
  readonly form: Fields;
  readonly scopes: RunOptions | undefined;
}

const noFaults: ReadonlyMap<string, InputFault> = new Map();
const pageFields: readonly string[] = [...Object.values(scopeFields), '_csrf'];

/** Gives the method of a route the values that a request spells. */
export class RouteReader {
  readonly #route: Route;
  readonly #host: Host;
  readonly #takesFiles: boolean;
  readonly #convertsJson: boolean;

  constructor(route: Route, host: Host) {
    this.#route = route;
    this.#host = host;
    this.#takesFiles = route.bodyKind === 'files';
    this.#convertsJson = contains(route.shapes.body ?? {}, needsConversion);
  }

  read(request: FastifyRequest): Sent {
    const { settings, pages } = this.#host;
    const json = isJson(request) ? request.body : undefined;
    checkJson(json, settings);
    const query = checkedFields(request.query, settings);
    const form = checkedFields(mediaTypeOf(request) === formType ? request.body : uploadOf(request), settings);
    const scopes = pages && scopeIdsIn(request, json, form, query);
    return { params: checkedFields(request.params, settings), query, form, scopes };
  }

  /** Checks path, query and body, and reports the faults of all three at once. */
  async validate(request: FastifyRequest, sent: Sent): Promise<Record<'params' | 'query' | 'body', unknown>> {
    const { options, shapes } = this.#route;
    const errors: InvalidField[] = [];
    const check = async (place: InvalidField['in'], schema: StandardSchemaV1, input: Converted): Promise<unknown> => {
      const { value, findings = [] } = await validate(schema, input);
      errors.push(...invalidFields(place, findings));
      return value;
    };
    const { params, query, body } = options;
    const input = {
      params: params
        ? await check('path', params, this.#bind(shapes.params, sent.params, request.params))
        : request.params,
      query: query ? await check('query', query, this.#query(request, sent)) : request.query,
      body: body && (await check('body', body, this.#takesFiles ? await this.#upload(sent) : this.#json(request))),
    };
    if (errors.length > 0) throw invalidInput(errors);
    return input;
  }

  #query(request: FastifyRequest, sent: Sent): Converted {
    const { pages } = this.#host;
    const shape = this.#route.shapes.query;
    // A form with the method GET puts what was typed into the address.
    const language = sent.query.size > 0 && pages?.isBrowser(request) ? pages.languageOf(request) : undefined;
    const { value, faults } = this.#bind(shape, sent.query, request.query, { source: 'url', language });
    const broken = namesWithBrokenEscapes(request.url).filter((name) => Object.hasOwn(value as object, name));
    return { value, faults: new Map([...faults, ...broken.map((name) => [name, 'field.encoding'] as const)]) };
  }

  async #upload({ form }: Sent): Promise<Converted> {
    const shape = this.#route.shapes.body ?? {};
    const parts = await jsonPartsOf(shape, form, this.#host.settings);
    const text = this.#bind(shape, new Map([...form].filter(([name]) => !Object.hasOwn(parts, name))), undefined);
    const json = fromJson(shape, parts);
    return {
      value: { ...(text.value as object), ...(json.value as object) },
      faults: new Map([...text.faults, ...json.faults]),
    };
  }

  #json({ body }: FastifyRequest): Converted {
    const shape = this.#route.shapes.body ?? {};
    const hasIds = Object.values(scopeFields).some((name) => Object.hasOwn(Object(body) as object, name));
    const value = hasIds ? Object.fromEntries(this.#withoutPageFields(shape, Object.entries(body as object))) : body;
    return this.#convertsJson ? fromJson(shape, value) : { value, faults: noFaults };
  }

  /** A schema that cannot say what it wants, or that wants any text under any name, gets the text as it came. */
  #bind(shape: JsonSchema | undefined, fields: Fields, unconverted: unknown, notation = plainNotation): Converted {
    if (!shape) return { value: { ...(unconverted as object), ...bracketedValues(fields) }, faults: noFaults };
    const values = valuesOf(shape);
    const converts = values ? Object.keys(values).length > 0 && !allows(values, 'string') : fieldsOf(shape).size > 0;
    if (!converts) return { value: { ...(unconverted as object) }, faults: noFaults };
    return new TextBinding(shape, new Map(this.#withoutPageFields(shape, [...fields])), notation);
  }

  /** A strict schema would refuse the fields that pages add. */
  #withoutPageFields<T>(shape: JsonSchema, entries: [string, T][]): [string, T][] {
    return this.#host.pages
      ? entries.filter(([name]) => !pageFields.includes(name) || fieldsOf(shape).has(name))
      : entries;
  }
}

function namesWithBrokenEscapes(url: string): string[] {
  const query = /\?(.*%.*)/s.exec(url)?.[1] ?? '';
  const names = query
    .split('&')
    .filter(hasBrokenEscapes)
    .flatMap((pair) => [...new URLSearchParams(pair).keys()]);
  return names.map((name) => stepsOf(name)[0] ?? name);
}
