import type { JsonSchema } from '../web/input/json-schema.js';
import type { Element } from './element.js';
import { escapeXml } from './escape.js';
import type { Contract, Service } from './service.js';

const largestInt = 2 ** 31 - 1;

/** The WSDL 1.1 of a service, in the wrapped document/literal style. */
export function wsdlOf({ name, namespace }: Service, contracts: readonly Contract[], address: string): string {
  const target = escapeXml(namespace);
  const messages = contracts.flatMap(({ request, response }) => [request, response]);
  const literal = '<soap:body use="literal"/>';
  const namespaces = [
    'xmlns="http://schemas.xmlsoap.org/wsdl/"',
    'xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"',
    'xmlns:xsd="http://www.w3.org/2001/XMLSchema"',
    `xmlns:tns="${target}"`,
  ];
  const definitions = tag('definitions', `name="${name}" targetNamespace="${target}" ${namespaces.join(' ')}`, [
    tag('types', '', [tag('xsd:schema', `targetNamespace="${target}"`, messages.map(declaration))]),
    ...messages.map((each) =>
      tag('message', `name="${each.name}"`, [`<part name="parameters" element="tns:${each.name}"/>`]),
    ),
    tag(
      'portType',
      `name="${name}PortType"`,
      contracts.map(({ request, response }) =>
        tag('operation', `name="${request.name}"`, [
          `<input message="tns:${request.name}"/>`,
          `<output message="tns:${response.name}"/>`,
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

function declaration({ name, schema, optional, repeated, nillable, children }: Element): string {
  const attributes = [
    `name="${name}"`,
    ...(optional || repeated ? ['minOccurs="0"'] : []),
    ...(repeated ? ['maxOccurs="unbounded"'] : []),
    ...(nillable ? ['nillable="true"'] : []),
  ].join(' ');
  if (children)
    return tag('xsd:element', attributes, [
      tag('xsd:complexType', '', [tag('xsd:sequence', '', children.map(declaration))]),
    ]);
  const type = `xsd:${xsdTypeOf(schema)}`;
  const choices = schema.enum?.map((value) => `<xsd:enumeration value="${escapeXml(String(value))}"/>`);
  return choices
    ? tag('xsd:element', attributes, [tag('xsd:simpleType', '', [tag('xsd:restriction', `base="${type}"`, choices)])])
    : tag('xsd:element', `${attributes} type="${type}"`, []);
}

function xsdTypeOf({ type, format, minimum = -Infinity, maximum = Infinity }: JsonSchema): string {
  if (type === 'integer') return minimum >= -largestInt - 1 && maximum <= largestInt ? 'int' : 'long';
  if (type === 'number') return 'double';
  if (type === 'boolean') return 'boolean';
  if (format === 'date-time') return 'dateTime';
  return format === 'date' ? 'date' : 'string';
}

function tag(name: string, attributes: string, children: readonly string[]): string {
  const opening = `${name} ${attributes}`.trim();
  if (children.length === 0) return `<${opening}/>`;
  return `<${opening}>\n${children.join('\n').replaceAll(/^/gm, '  ')}\n</${name}>`;
}
