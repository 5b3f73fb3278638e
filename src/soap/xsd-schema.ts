import { choicesOf, type JsonSchema } from '../web/input/json-schema.js';
import { messageElement, type Element } from './element.js';
import { escapeXml, tag } from './xml-text.js';

const largestInt = 2 ** 31 - 1;
const text = { type: 'string' };

/** The `detail` of a fault. */
const problem = messageElement('problem', {
  type: 'object',
  required: ['status'],
  properties: {
    status: { type: 'integer', minimum: 400, maximum: 599 },
    code: text,
    error: {
      type: 'array',
      items: { type: 'object', required: ['field', 'message'], properties: { field: text, message: text } },
    },
  },
});

/** The XML Schema of a service. Objects and enums that are alike share one named type, as client generators need. */
export class XsdSchema {
  readonly declarations: readonly string[];
  /** By their content. */
  readonly #types = new Map<string, { readonly name: string; readonly declaration: string }>();
  readonly #taken: Set<string>;

  constructor(messages: readonly Element[], service: string) {
    const roots = messages.some(({ name }) => name === problem.name) ? messages : [...messages, problem];
    this.#taken = new Set([service, `${service}PortType`, ...roots.map(({ name }) => name)].map(classNameOf));
    const elements = roots.map(({ name, children = [] }) =>
      tag('xsd:element', `name="${name}"`, [tag('xsd:complexType', '', [this.#sequence(children)])]),
    );
    this.declarations = [...elements, ...Array.from(this.#types.values(), ({ declaration }) => declaration)];
  }

  typeOf({ name, schema, children }: Element): string {
    if (children) return this.#named('xsd:complexType', name, this.#sequence(children));
    const base = `xsd:${builtInTypeOf(schema)}`;
    // XML Schema has no enumeration of booleans.
    const choices = schema.type === 'boolean' ? undefined : choicesOf(schema)?.filter((value) => value !== null);
    const values = choices?.map((value) => `<xsd:enumeration value="${escapeXml(String(value as string))}"/>`);
    return values ? this.#named('xsd:simpleType', name, tag('xsd:restriction', `base="${base}"`, values)) : base;
  }

  #sequence(children: readonly Element[]): string {
    const declarations = children.map((child) => {
      const { least, most } = child.occurs;
      const attributes = [
        `name="${child.name}"`,
        ...(least === 1 ? [] : [`minOccurs="${least}"`]),
        ...(most === 1 ? [] : [`maxOccurs="${most === Infinity ? 'unbounded' : most}"`]),
        ...(child.nillable ? ['nillable="true"'] : []),
        `type="${this.typeOf(child)}"`,
      ];
      return tag('xsd:element', attributes.join(' '), []);
    });
    return tag('xsd:sequence', '', declarations);
  }

  /** A type is named after the first element that has it. */
  #named(kind: string, element: string, content: string): string {
    let type = this.#types.get(content);
    if (!type) {
      const stem = `${element.replace(/^./u, (first) => first.toUpperCase())}Type`;
      let name = stem;
      for (let count = 2; this.#taken.has(classNameOf(name)); count++) name = `${stem}${count}`;
      this.#taken.add(classNameOf(name));
      type = { name, declaration: tag(kind, `name="${name}"`, [content]) };
      this.#types.set(content, type);
    }
    return `tns:${type.name}`;
  }
}

/** Names that differ only in case or punctuation become one class, or one file, in a generated client. */
function classNameOf(name: string): string {
  return name.replaceAll(/[_.-]/g, '').toLowerCase();
}

function builtInTypeOf(schema: JsonSchema): string {
  const { type, format, minimum = -Infinity, maximum = Infinity } = schema;
  if (schema['x-native'] === 'bigint') return format === 'int64' ? 'long' : 'integer';
  if (type === 'integer') return minimum >= -largestInt - 1 && maximum <= largestInt ? 'int' : 'long';
  if (type === 'number') return 'double';
  if (type === 'boolean') return 'boolean';
  if (format === 'date-time') return 'dateTime';
  return format === 'date' ? 'date' : 'string';
}
