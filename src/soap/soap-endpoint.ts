import type { FastifyRequest } from 'fastify';
import type { Endpoint, Invoke } from '../web/endpoint.js';
import { checkedResult, invalidFields, invalidInput } from '../web/input/validation.js';
import { HttpProblem } from '../web/problems/http-problem.js';
import { refusal } from './envelope.js';
import { loadSoap, SoapMessages } from './messages.js';
import { contractOf, type Contract, type Service } from './service.js';
import { wsdlOf } from './wsdl.js';

const xmlType = 'text/xml; charset=utf-8';
// WS-I gives every fault the status 500, apart from those about the HTTP request itself.
const transportStatuses = [401, 403, 413, 415, 503];

export function soapEndpoint(path: string, service: Service): Endpoint {
  return {
    name: `the SOAP service ${service.name}`,
    methods: ['GET', 'POST'],
    path,
    needsPages: false,
    isRoute: false,
    load: loadSoap,
    async mount(fastify, host, invoke) {
      const { bodyLimit, maxDepth } = host.settings;
      const contracts = service.operations.map(contractOf);
      const messages = await SoapMessages.of(service, contracts);

      fastify.get(path, { schema: { hide: true } }, (request, reply) => {
        if (!Object.keys(request.query as object).some((name) => name.toLowerCase() === 'wsdl'))
          throw new HttpProblem(400, 'Post a SOAP message to this address, or add ?wsdl to it.', { code: 'invalid' });
        return reply.type(xmlType).send(wsdlOf(service, contracts, addressOf(request)));
      });

      await fastify.register(async (context) => {
        context.removeAllContentTypeParsers();
        context.addContentTypeParser('text/xml', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
        context.setErrorHandler((error, request, reply) => {
          const problem = host.problemOf(error, request);
          const status = transportStatuses.includes(problem.status) ? problem.status : 500;
          return reply.code(status).type(xmlType).send(messages.fault(problem));
        });
        context.post(path, { bodyLimit, schema: { hide: true } }, async (request, reply) => {
          const { contract, input } = messages.read(textOf(request), maxDepth);
          const respond = async (): Promise<string> =>
            messages.response(contract, await call(service, contract, input, invoke));
          const response = await host.serve(request, respond);
          return reply.type(xmlType).send(response);
        });
      });
    },
  };
}

async function call(
  service: Service,
  { name, member, input, output }: Contract,
  given: unknown,
  invoke: Invoke,
): Promise<unknown> {
  const checked = (await input?.['~standard'].validate(given)) ?? { value: {} };
  if (checked.issues) throw invalidInput(invalidFields('body', checked.issues));
  const result = await invoke(member.name, checked.value);
  return output && checkedResult(output, result, `${service.name}.${name}`);
}

/** Fastify reads forwarded headers only from a trusted proxy. */
function addressOf({ protocol, host, url }: FastifyRequest): string {
  return `${protocol}://${host}${url.replace(/\?.*/s, '')}`;
}

function textOf({ headers, body }: FastifyRequest): string {
  const charset = /charset="?([\w-]+)/i.exec(headers['content-type'] ?? '')?.[1] ?? 'utf-8';
  try {
    return new TextDecoder(charset, { fatal: true }).decode(body as Buffer | undefined);
  } catch {
    throw refusal(`The message cannot be read as ${charset}.`);
  }
}
