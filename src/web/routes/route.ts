import type { BodyKind } from '../bodies/body-hooks.js';
import { allows, contains, describe, fieldsOf, isFile, requires, type JsonSchema } from '../input/json-schema.js';
import type { RouteOptions } from './route-options.js';

export type HttpMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

type Shapes = Readonly<Record<'params' | 'query' | 'body' | 'form' | 'response', JsonSchema | undefined>>;

/** What was written in a route decorator. It is the same object for every class that inherits the route. */
interface Declared {
  readonly method: HttpMethod;
  readonly path: string;
}

const knownShapes = new WeakMap<Declared, Shapes>();

/** One route of a class. */
export class Route {
  readonly method: HttpMethod;
  readonly path: string;
  readonly options: RouteOptions;
  readonly declared: Declared;

  constructor(declared: Declared, prefix: string, options: RouteOptions) {
    this.declared = declared;
    this.method = declared.method;
    this.path = prefix && declared.path === '/' ? prefix : prefix + declared.path;
    this.options = options;
  }

  /** Worked out at first use, as a schema may refer to one that is declared after the decorator. */
  get shapes(): Shapes {
    const known = knownShapes.get(this.declared);
    if (known) return known;
    const { params, query, body, form, response } = this.options;
    const shapes = {
      params: params && describe(params, 'input'),
      query: query && describe(query, 'input'),
      body: body && describe(body, 'input'),
      form: form && describe(form, 'input'),
      response: response && describe(response, 'output'),
    };
    knownShapes.set(this.declared, shapes);
    return shapes;
  }

  get takesFiles(): boolean {
    return contains(this.shapes.body ?? this.shapes.form ?? {}, isFile);
  }

  get bodyKind(): BodyKind {
    if (this.options.form) return 'form';
    return this.options.body && (this.takesFiles ? 'files' : 'json');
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
    if (form && !allows(shapes.form ?? {}, 'object'))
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
