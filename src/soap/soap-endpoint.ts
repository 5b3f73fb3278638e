import type { FastifyReply, FastifyRequest } from 'fastify';
import { refusalOf } from '../security/access.js';
import { charsetOf } from '../web/bodies/media-types.js';
import type { Endpoint, Invoke } from '../web/endpoint.js';
import { checkedResult, invalidFields, invalidInput, validate, type Converted } from '../web/input/validation.js';
import { HttpProblem } from '../web/problems/http-problem.js';
import { unsupportedType } from '../web/problems/known-problems.js';
import { decodeXml } from './encoding.js';
import { loadSoap, SoapMessages } from './messages.js';
import { contractOf, type Contract, type Service } from './service.js';
import { wsdlOf } from './wsdl.js';

const xmlType = 'text/xml; charset=utf-8';
// WS-I gives every fault the status 500, apart from those about the HTTP request itself.
const transportStatuses = [401, 403, 413, 415, 429, 503];

export function soapEndpoint(path: string, service: Service): Endpoint {
  return {
    name: `the SOAP service ${service.name}`,
    methods: ['GET', 'POST'],
    path,
    needsPages: false,
    needsUploads: false,
    withoutRule: service.operations
      .filter(({ rule }) => !rule)
      .map(({ name }) => `SOAP ${path}, ${service.name}.${name}`),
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
        context.addContentTypeParser(['text/xml', 'application/xml'], { parseAs: 'buffer' }, (_request, body, done) =>
          done(null, body),
        );
        context.addContentTypeParser('*', (_request, _body, done) =>
          done(unsupportedType('text/xml, as this service speaks SOAP 1.1')),
        );
        context.setErrorHandler(async (error, request, reply) => {
          const problem = await host.problemOf(error, request, reply);
          const status = transportStatuses.includes(problem.status) ? problem.status : 500;
          return reply.code(status).type(xmlType).send(messages.fault(problem));
        });
        // The operation is named in the body, so here only a caller who may call none of them is refused.
        const rules = contracts.map(({ rule }) => rule);
        const preParsing = (request: FastifyRequest, reply: FastifyReply): Promise<void> =>
          host.visitOf(request, reply, false).admit(rules);
        context.post(path, { bodyLimit, schema: { hide: true }, preParsing }, async (request, reply) => {
          const visit = host.visitOf(request, reply, false);
          const xml = decodeXml((request.body as Buffer | undefined) ?? Buffer.alloc(0), charsetOf(request));
          const { contract, input } = messages.read(xml, maxDepth);
          const respond = async (): Promise<string> =>
            messages.response(contract, await call(service, contract, input, invoke));
          const response = await visit.serve(respond);
          await visit.end();
          return reply.type(xmlType).send(response);
        });
      });
    },
  };
}

async function call(
  service: Service,
  { name, member, rule, input, output }: Contract,
  given: Converted,
  invoke: Invoke,
): Promise<unknown> {
  const refusal = rule && refusalOf(rule, `${service.name}.${name}`);
  if (refusal) throw refusal;
  const { value, findings } = input ? await validate(input, given) : { value: {}, findings: undefined };
  if (findings) throw invalidInput(invalidFields('body', findings));
  const result = await invoke(member.name, value);
  return output && checkedResult(output, result, `${service.name}.${name}`);
}

/** Fastify reads forwarded headers only from a trusted proxy. */
function addressOf({ protocol, host, url }: FastifyRequest): string {
  return `${protocol}://${host}${url.replace(/\?.*/s, '')}`;
}
