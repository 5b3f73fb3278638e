import type { WSDL } from 'soap';
import { importPeer } from '../errors/peer-missing.js';
import type { HttpProblem } from '../web/problems/http-problem.js';
import { callIn, envelopeNamespace, refusal } from './envelope.js';
import { escapeXml } from './escape.js';
import type { Contract, Service } from './service.js';
import { fromXml, toXml } from './values.js';
import { wsdlOf } from './wsdl.js';

const protocolFaults: Readonly<Record<string, string>> = {
  'version-mismatch': 'VersionMismatch',
  'must-understand': 'MustUnderstand',
};

// Text is escaped before the package gets it, and a field may be named `attributes`.
const packageOptions = { escapeXML: false, attributesKey: '$attributes' };

export function loadSoap(): Promise<typeof import('soap')> {
  return importPeer('@SoapService', ['soap@1'], () => import('soap'));
}

/** Reads and writes the messages of one service, through the `soap` package. */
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
    const wsdl = new soap.WSDL(wsdlOf(service, contracts, ''), '', packageOptions);
    await new Promise<void>((resolve, reject) => wsdl.onReady((error) => (error ? reject(error) : resolve())));
    return new SoapMessages(wsdl, service, contracts);
  }

  /** The operation is told by the element in the body, never by the `SOAPAction` header. */
  read(xml: string, maxDepth: number): { contract: Contract; input: unknown } {
    const call = callIn(this.#wsdl, xml, maxDepth);
    const contract = this.#contracts.find(({ name }) => name === call.name);
    if (!contract || call.namespace !== this.#namespace) {
      const names = this.#contracts.map((each) => each.name).join(', ');
      throw refusal(`There is no such operation. The namespace ${this.#namespace} has: ${names}.`, 'unknown-operation');
    }
    return { contract, input: fromXml(contract.request, call) };
  }

  response({ response }: Contract, output: unknown): string {
    return this.#envelope(`tns:${response.name}`, toXml(response, output ?? {}));
  }

  fault({ status, detail, code, errors = [] }: HttpProblem): string {
    const kind = protocolFaults[code ?? ''] ?? (status < 500 ? 'Client' : 'Server');
    const fields = errors.map(({ field, message }) => ({ field: escapeXml(field), message: escapeXml(message) }));
    const problem = { status, ...(code && { code: escapeXml(code) }), ...(fields.length > 0 && { error: fields }) };
    return this.#envelope('soap:Fault', {
      faultcode: `soap:${kind}`,
      faultstring: escapeXml(detail),
      detail: { 'tns:problem': problem },
    });
  }

  #envelope(name: string, content: unknown): string {
    const body: string = this.#wsdl.objectToDocumentXML(name, content, '');
    const namespaces = `xmlns:soap="${envelopeNamespace}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:tns="${escapeXml(this.#namespace)}"`;
    return `<?xml version="1.0" encoding="utf-8"?><soap:Envelope ${namespaces}><soap:Body>${body}</soap:Body></soap:Envelope>`;
  }
}
