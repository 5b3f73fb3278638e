import { messageElement, type Element } from './element.js';
import { escapeXml, tag } from './xml-text.js';
import { builtInTypeOf, enumerationOf, facetsOf, type Facet } from './xsd-facets.js';

const text = { type: 'string' };

/** The `detail` of a fault. */
const problem = messageElement('problem', {
  type: 'object',
  required: ['status'],
  properties: {
    status: { type: 'integer', minimum: -(2 ** 31), maximum: 2 ** 31 - 1 },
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

  /** The name of an element's type, or of the built-in type that its facets narrow. */
  typeOf({ name, schema, children }: Element): string {
    if (children) return this.#named('xsd:complexType', name, this.#sequence(children));
    const base = `xsd:${builtInTypeOf(schema)}`;
    const choices = schema.type === 'string' ? enumerationOf(schema) : [];
    return choices.length > 0 ? this.#named('xsd:simpleType', name, restriction(base, [choices])) : base;
  }

  #sequence(children: readonly Element[]): string {
    const declarations = children.map((child) => {
      const { least, most } = child.occurs;
      const type = this.typeOf(child);
      const facets = type.startsWith('xsd:') ? facetsOf(child.schema) : [];
      const attributes = [
        `name="${child.name}"`,
        ...(least === 1 ? [] : [`minOccurs="${least}"`]),
        ...(most === 1 ? [] : [`maxOccurs="${most === Infinity ? 'unbounded' : most}"`]),
        ...(child.nillable ? ['nillable="true"'] : []),
        ...(facets.length > 0 ? [] : [`type="${type}"`]),
      ];
      return tag('xsd:element', attributes.join(' '), facets.length > 0 ? [unnamed(type, facets)] : []);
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

/** A type with no name. The client of the `soap` package would give a number of a named type as text. */
function unnamed(base: string, steps: readonly Facet[][]): string {
  return tag('xsd:simpleType', '', [restriction(base, steps)]);
}

function restriction(base: string, [facets = [], ...inner]: readonly Facet[][]): string {
  const own = facets.map(([name, value]) => `<xsd:${name} value="${escapeXml(String(value))}"/>`);
  return inner.length > 0
    ? tag('xsd:restriction', '', [unnamed(base, inner), ...own])
    : tag('xsd:restriction', `base="${base}"`, own);
}
