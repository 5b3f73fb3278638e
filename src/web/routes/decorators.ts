import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { MethodDecorator } from '../../beans/decorators/decorator-types.js';
import type { Dependency } from '../../beans/keys/dependency.js';
import type { Class } from '../../beans/keys/key.js';
import { decorator } from '../../beans/metadata/declarations.js';
import { checkOptions, checkValue } from '../../errors/check-options.js';
import { declareEndpoint, nearestDeclarations } from '../endpoint.js';
import { validatorBinding, type Validator } from '../forms/validator.js';
import { aUrlPath } from '../web-options.js';
import { routeEndpoint } from './route-endpoint.js';
import { routeRules, type RouteInput, type RouteOptions } from './route-options.js';
import { Route, type HttpMethod } from './route.js';

type FittingValidator<Options> = Options extends { form: StandardSchemaV1<unknown, infer T> }
  ? { readonly validator?: Dependency<Validator<T>> }
  : unknown;

/** Makes a method of a bean answer requests. A parameter that does not fit the schemas is a compile error. */
export type RouteDecorator = <Options extends RouteOptions = RouteOptions>(
  path: string,
  options?: Options & NoInfer<FittingValidator<Options>>,
) => MethodDecorator<(input: RouteInput<Options>) => unknown>;

/**
 * Puts a path before those of all routes of a class, inherited ones included.
 *
 * @example
 * @Controller('/api/widgets')
 * @Stateless()
 * class WidgetApi { @Get('/:id') find({ params }: RouteInput) { … } }
 */
export function Controller(...args: [prefix: string]): (type: Class, context?: { readonly kind: 'class' }) => void {
  checkValue('the argument of @Controller', args[0], aUrlPath);
  return decorator({ decorator: 'Controller', args, on: ['class'] });
}

function prefixOf(type: Class): string {
  const [nearest] = nearestDeclarations(type, (each) => each.decorator === 'Controller');
  return ((nearest?.args[0] ?? '') as string).replace(/\/+$/, '');
}

function routeDecorator(name: string, method: HttpMethod): RouteDecorator {
  return (...args) => {
    const [path, options = {}]: [string, RouteOptions?] = args;
    checkValue(`the first argument of @${name}`, path, aUrlPath);
    checkOptions(`@${name}`, options, routeRules);
    const declared = { method, path };
    const routeIn = (type: Class): Route => new Route(declared, prefixOf(type), options);
    const check = (type: Class): string | undefined => {
      const member = nearestDeclarations(type, (each) => each.args === args)[0]?.member;
      const route = routeIn(type);
      const flaw = member?.private ? 'is on a #private method\nMake the method public.' : route.flaw;
      return flaw && `has a route ${method} ${route.path} that ${flaw}`;
    };
    declareEndpoint(args, (type, { member }) => routeEndpoint(routeIn(type), type, member?.name ?? ''));
    const bindings = options.validator && [validatorBinding(options.validator, declared)];
    return decorator({ decorator: name, args, on: ['method'], check, bindings });
  };
}

/**
 * Answers GET and HEAD. The method's result is sent as JSON, or as HTML if it is JSX.
 *
 * @example
 * @Get('/widgets/:id', { params: z.object({ id: z.int() }) })
 * find({ params }: { params: { id: number } }) { return this.widgets.get(params.id); }
 */
export const Get: RouteDecorator = routeDecorator('Get', 'GET');
export const Post: RouteDecorator = routeDecorator('Post', 'POST');
export const Put: RouteDecorator = routeDecorator('Put', 'PUT');
export const Patch: RouteDecorator = routeDecorator('Patch', 'PATCH');
export const Delete: RouteDecorator = routeDecorator('Delete', 'DELETE');
