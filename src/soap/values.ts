import { BeanwrightError } from '../errors/beanwright-error.js';
import type { InputFault } from '../web/input/faults.js';
import { fromText } from '../web/input/from-text.js';
import { unreadableOf, type JsonSchema } from '../web/input/json-schema.js';
import type { Converted } from '../web/input/validation.js';
import type { Element } from './element.js';
import { instanceNamespace, isFlagged, type Node } from './envelope.js';
import { escapeXml } from './xml-text.js';

const beyondYears = /^(?:[+-]|0000)/;

/** The parts of a message, converted to their types. What does not fit is left for the schema to refuse. */
export function fromXml(root: Element, message: Node): Converted {
  const faults = new Map<string, InputFault>();

  function read({ children, schema }: Element, node: Node, path: readonly unknown[]): unknown {
    if (isFlagged(node, instanceNamespace, 'nil')) return null;
    if (!children) {
      if (node.children.length > 0) return {};
      const text = schema.format?.startsWith('date') ? node.text.trim() : node.text;
      const { value, fault } = fromText(schema, text, { source: 'xml' }, unreadableOf(schema));
      if (fault) faults.set(path.join('.'), fault);
      return value;
    }
    if (node.text.trim() !== '') return node.text;
    const entries = children.flatMap((child): [string, unknown][] => {
      const nodes = node.children.filter(({ name }) => name === child.name);
      if (nodes.length === 0 && (child.optional || !child.repeated)) return [];
      if (nodes.length === 0 && child.absentIsNull) return [[child.name, null]];
      const values = nodes.map((each, index) =>
        read(child, each, [...path, child.name, ...(child.repeated ? [index] : [])]),
      );
      return [[child.name, child.repeated || values.length > 1 ? values : values[0]]];
    });
    // A strict schema has to see an element in order to refuse it.
    const strays = schema.additionalProperties === false ? node.children : [];
    const unknown = strays.filter(({ name }) => !children.some((child) => child.name === name));
    return Object.fromEntries([...entries, ...unknown.map(({ name, text }) => [name, text])]);
  }

  return { value: read(root, message, []), faults };
}

/** The XML inside an element: the declared parts of `value`, in the order of the WSDL. */
export function contentOf({ children, schema }: Element, value: unknown): string {
  if (!children) return escapeXml(textOf(schema, value));
  const parts = Object(value) as Readonly<Record<string, unknown>>;
  return children.map((child) => occurrencesOf(child, parts[child.name])).join('');
}

function occurrencesOf(element: Element, value: unknown): string {
  const { name, repeated, nillable, occurs } = element;
  if (value === undefined && occurs.least === 0) return '';
  const items = repeated ? ((value ?? []) as readonly unknown[]) : [value];
  const written = items.map((item) => {
    if (item !== null && item !== undefined) return `<${name}>${contentOf(element, item)}</${name}>`;
    if (nillable) return `<${name} xsi:nil="true"/>`;
    throw new BeanwrightError(
      'RESPONSE_INVALID',
      `the element ${name} has no value, which its WSDL does not allow. Make it nullable.`,
    );
  });
  return written.join('');
}

function textOf({ format }: JsonSchema, value: unknown): string {
  const text = value instanceof Date ? value.toISOString() : String(value as string);
  // XML Schema wants the seconds.
  return format === 'date-time' ? withinYears(text.replace(/(T\d\d:\d\d)(?!:)/, '$1:00')) : text;
}

/** The first and the last moment of .NET, sent in the client's zone, can be in the year 0 or 10000 in UTC. */
function withinYears(moment: string): string {
  if (!beyondYears.test(moment)) return moment;
  const [hours, zone] = moment.startsWith('+') ? [-14, '-14:00'] : [14, '+14:00'];
  const shifted = new Date(Date.parse(moment) + hours * 3_600_000).toJSON() as string | null;
  if (shifted && !beyondYears.test(shifted)) return shifted.replace('Z', zone);
  throw new BeanwrightError('RESPONSE_INVALID', `the WSDL does not allow ${moment}. Keep to the years 1 to 9999.`);
}
