import { describe, fieldsOf, requires, type JsonSchema } from '../input/json-schema.js';
import type { RouteOptions } from './route-options.js';

export type HttpMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

type Shapes = Readonly<Record<'params' | 'query' | 'body' | 'form' | 'response', JsonSchema | undefined>>;

/** What one route decorator says. */
export class Route {
  readonly method: HttpMethod;
  readonly path: string;
  readonly options: RouteOptions;
  #shapes: Shapes | undefined;

  constructor(method: HttpMethod, path: string, options: RouteOptions) {
    this.method = method;
    this.path = path;
    this.options = options;
  }

  /** Worked out at first use, as a schema may refer to one that is declared after the decorator. */
  get shapes(): Shapes {
    const { params, query, body, form, response } = this.options;
    return (this.#shapes ??= {
      params: params && describe(params, 'input'),
      query: query && describe(query, 'input'),
      body: body && describe(body, 'input'),
      form: form && describe(form, 'input'),
      response: response && describe(response, 'output'),
    });
  }

  get parameterNames(): string[] {
    const names = Array.from(this.path.matchAll(/(?<!:):(\w+)/g), ([, name = '']) => name);
    return this.path.endsWith('*') ? [...names, '*'] : names;
  }

  /** What is wrong with it, and on a second line the fix. */
  get flaw(): string | undefined {
    const { body, form, validator } = this.options;
    const { shapes, parameterNames } = this;
    if (this.method === 'GET' && (body ?? form)) return 'expects a body, which GET has not\nUse `query`, or @Post.';
    if (body && form) return 'has both `body` and `form`\nKeep one, or write two routes.';
    if ('validator' in this.options && !validator)
      return 'has a `validator` that is undefined\nThis usually comes from a circular import. Write () => TheValidator.';
    if (validator && !form) return 'has a `validator` but no `form`\nAdd the schema of the form.';
    if (form && fieldsOf(shapes.form ?? {}).size === 0)
      return 'has a `form` whose fields cannot be told\nUse an object schema that supports Standard JSON Schema, as those of Zod 4 do.';
    return shapes.params && parameterFlaw(shapes.params, parameterNames);
  }
}

function parameterFlaw(shape: JsonSchema, names: readonly string[]): string | undefined {
  const declared = [...fieldsOf(shape).keys()];
  const absent = declared.find((name) => !names.includes(name) && requires(shape, name));
  if (absent) return `has no :${absent} in its path, but \`params\` requires it\nUse one name in both.`;
  const unread = declared.length > 0 && names.find((name) => !declared.includes(name));
  return unread ? `has :${unread} in its path, but not in \`params\`\nAdd it to the schema.` : undefined;
}
