import type { WSDL } from 'soap';
import { importPeer } from '../errors/peer-missing.js';
import type { Converted } from '../web/input/validation.js';
import type { HttpProblem } from '../web/problems/http-problem.js';
import { callIn, envelopeNamespace, instanceNamespace, refusal } from './envelope.js';
import { escapeXml } from './xml-text.js';
import type { Contract, Service } from './service.js';
import { contentOf, fromXml } from './values.js';
import { wsdlOf } from './wsdl.js';

const protocolFaults: Readonly<Record<string, string>> = {
  'version-mismatch': 'VersionMismatch',
  'must-understand': 'MustUnderstand',
};

export function loadSoap(): Promise<typeof import('soap')> {
  return importPeer('@SoapService', ['soap@1'], () => import('soap'));
}

/** Reads and writes the messages of one service. The `soap` package supplies the XML parser. */
export class SoapMessages {
  readonly #wsdl: WSDL;
  readonly #namespace: string;
  readonly #contracts: readonly Contract[];

  private constructor(wsdl: WSDL, { namespace }: Service, contracts: readonly Contract[]) {
    this.#wsdl = wsdl;
    this.#namespace = namespace;
    this.#contracts = contracts;
  }

  static async of(service: Service, contracts: readonly Contract[]): Promise<SoapMessages> {
    const soap = await loadSoap();
    const wsdl = new soap.WSDL(wsdlOf(service, contracts, ''), '', {});
    await new Promise<void>((resolve, reject) => wsdl.onReady((error) => (error ? reject(error) : resolve())));
    return new SoapMessages(wsdl, service, contracts);
  }

  /** The operation is told by the element in the body, never by the `SOAPAction` header. */
  read(xml: string, maxDepth: number): { contract: Contract; input: Converted } {
    const call = callIn(this.#wsdl, xml, maxDepth);
    const contract = this.#contracts.find(({ name }) => name === call.name);
    if (!contract || call.namespace !== this.#namespace) {
      const names = this.#contracts.map((each) => each.name).join(', ');
      throw refusal(`There is no such operation. The namespace ${this.#namespace} has: ${names}.`, 'unknown-operation');
    }
    return { contract, input: fromXml(contract.request, call) };
  }

  response({ response }: Contract, output: unknown): string {
    return this.#envelope(`tns:${response.name}`, contentOf(response, output ?? {}));
  }

  fault({ status, detail, code, errors = [] }: HttpProblem): string {
    const kind = protocolFaults[code ?? ''] ?? (status < 500 ? 'Client' : 'Server');
    const text = (name: string, value: string | number): string => `<${name}>${escapeXml(String(value))}</${name}>`;
    const fields = errors.map(
      ({ field, message }) => `<error>${text('field', field)}${text('message', message)}</error>`,
    );
    const problem = `<tns:problem>${text('status', status)}${code ? text('code', code) : ''}${fields.join('')}</tns:problem>`;
    return this.#envelope(
      'soap:Fault',
      `${text('faultcode', `soap:${kind}`)}${text('faultstring', detail)}<detail>${problem}</detail>`,
    );
  }

  #envelope(name: string, content: string): string {
    const namespaces = `xmlns:soap="${envelopeNamespace}" xmlns:xsi="${instanceNamespace}" xmlns:tns="${escapeXml(this.#namespace)}"`;
    const body = `<soap:Body><${name}>${content}</${name}></soap:Body>`;
    return `<?xml version="1.0" encoding="utf-8"?><soap:Envelope ${namespaces}>${body}</soap:Envelope>`;
  }
}
