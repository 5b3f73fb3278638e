import type { MethodDecorator } from '../beans/decorators/decorator-types.js';
import type { Class } from '../beans/keys/key.js';
import { decorator } from '../beans/metadata/declarations.js';
import { aName, aSchema, checkOptions, checkValue } from '../errors/check-options.js';
import { declareEndpoint, nearestDeclarations } from '../web/endpoint.js';
import { aUrlPath } from '../web/web-options.js';
import { flawOf, serviceOf, type OperationOptions, type ServiceOptions } from './service.js';
import { soapEndpoint } from './soap-endpoint.js';

/**
 * Serves the `@SoapOperation` methods of a bean as a SOAP 1.1 document/literal service, with its WSDL at `path?wsdl`.
 *
 * @example
 * @SoapService('/soap/stock', { namespace: 'urn:example:stock' })
 * @Stateless()
 * class StockService { … }
 */
export function SoapService(
  ...args: [path: string, options: ServiceOptions]
): (type: Class, context?: { readonly kind: 'class' }) => void {
  const [path, options] = args;
  checkValue('the first argument of @SoapService', path, aUrlPath);
  checkOptions('@SoapService', options, { namespace: aName, name: aName });
  checkValue('the option "namespace" of @SoapService', options.namespace, aName);
  declareEndpoint(args, (type) => soapEndpoint(path, serviceOf(type, options)));
  return decorator({
    decorator: 'SoapService',
    args,
    on: ['class'],
    check: (type) => flawOf(serviceOf(type, options)),
  });
}

/**
 * Makes a method an operation of its bean's service. Both schemas are of objects, whose fields become elements.
 *
 * @example
 * @SoapOperation({ input: z.object({ code: z.string() }), output: z.object({ stock: z.int() }) })
 * async stockOf({ code }: { code: string }) { return { stock: await this.stock.count(code) }; }
 */
export function SoapOperation<Input = object, Output = unknown>(
  ...args: [options: OperationOptions<Input, Output>]
): MethodDecorator<(input: Input) => Output | Promise<Output>> {
  checkOptions('@SoapOperation', args[0], { input: aSchema, output: aSchema, name: aName });
  return decorator({ decorator: 'SoapOperation', args, on: ['method'], check: requireService });
}

function requireService(type: Class): string | undefined {
  return nearestDeclarations(type, (each) => each.decorator === 'SoapService').length > 0
    ? undefined
    : 'has a @SoapOperation, but is no @SoapService\nPut @SoapService(path, { namespace }) on the class.';
}
