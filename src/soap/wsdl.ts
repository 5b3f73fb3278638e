import type { Element } from './element.js';
import type { Contract, Service } from './service.js';
import { escapeXml, tag } from './xml-text.js';
import { facetsOf } from './xsd-facets.js';
import { XsdSchema } from './xsd-schema.js';

/** The WSDL 1.1 of a service, in the wrapped document/literal style. */
export function wsdlOf({ name, namespace }: Service, contracts: readonly Contract[], address: string): string {
  const target = escapeXml(namespace);
  const messages = contracts.flatMap(({ request, response }) => [request, response]);
  const types = new XsdSchema(messages, name);
  const literal = '<soap:body use="literal"/>';
  const namespaces = [
    'xmlns="http://schemas.xmlsoap.org/wsdl/"',
    'xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"',
    'xmlns:xsd="http://www.w3.org/2001/XMLSchema"',
    `xmlns:tns="${target}"`,
  ];
  const definitions = tag('definitions', `name="${name}" targetNamespace="${target}" ${namespaces.join(' ')}`, [
    tag('types', '', [tag('xsd:schema', `targetNamespace="${target}"`, types.declarations)]),
    ...messages.map((each) =>
      tag('message', `name="${each.name}"`, [`<part name="parameters" element="tns:${each.name}"/>`]),
    ),
    tag(
      'portType',
      `name="${name}PortType"`,
      contracts.map((contract) =>
        tag('operation', `name="${contract.name}"`, [
          ...hintsFor(contract, types),
          `<input message="tns:${contract.request.name}"/>`,
          `<output message="tns:${contract.response.name}"/>`,
        ]),
      ),
    ),
    tag('binding', `name="${name}Binding" type="tns:${name}PortType"`, [
      '<soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>',
      ...contracts.map((each) =>
        tag('operation', `name="${each.name}"`, [
          '<soap:operation soapAction=""/>',
          `<input>${literal}</input>`,
          `<output>${literal}</output>`,
        ]),
      ),
    ]),
    tag('service', `name="${name}"`, [
      tag('port', `name="${name}Port" binding="tns:${name}Binding"`, [
        `<soap:address location="${escapeXml(address)}"/>`,
      ]),
    ]),
  ]);
  return `<?xml version="1.0" encoding="utf-8"?>\n${definitions}\n`;
}

/**
 * JAX-WS makes one parameter of an element that is in both messages, and gives up if its two types differ. This tells
 * it to pass such messages whole.
 */
function hintsFor({ request, response }: Contract, types: XsdSchema): string[] {
  const typeIn = ({ children }: Element, name: string): string | undefined => {
    const child = children?.find((each) => each.name === name);
    if (!child) return undefined;
    // The bounds of a `long` or an `integer` decide its type in Java.
    const type = types.typeOf(child);
    const bounds = ['xsd:long', 'xsd:integer'].includes(type) ? facetsOf(child.schema).join() : '';
    return `${type} ${bounds} ${child.repeated} ${child.nillable || child.optional}`;
  };
  const clashes = response.children?.some(
    ({ name }) => ![undefined, typeIn(response, name)].includes(typeIn(request, name)),
  );
  const off = '<jaxws:enableWrapperStyle>false</jaxws:enableWrapperStyle>';
  return clashes ? [`<jaxws:bindings xmlns:jaxws="http://java.sun.com/xml/ns/jaxws">${off}</jaxws:bindings>`] : [];
}
