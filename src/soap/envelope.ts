import type { WSDL } from 'soap';
import { tooDeep } from '../web/input/limits.js';
import { HttpProblem } from '../web/problems/http-problem.js';

export const envelopeNamespace = 'http://schemas.xmlsoap.org/soap/envelope/';
export const instanceNamespace = 'http://www.w3.org/2001/XMLSchema-instance';
const nextActor = 'http://schemas.xmlsoap.org/soap/actor/next';

/** An element of a message. */
export interface Node {
  /** With no prefix. */
  readonly name: string;
  readonly namespace: string | undefined;
  readonly attributes: Readonly<Record<string, string>>;
  readonly parent: Node | undefined;
  readonly children: Node[];
  text: string;
}

/** The part of the `soap` package's streaming parser that is used here. */
interface Parser {
  on(event: 'opentag', listener: (tag: Pick<Node, 'name' | 'attributes'>) => void): void;
  on(event: 'closetag' | 'doctype' | 'sgmldeclaration' | 'text' | 'cdata', listener: (text: string) => void): void;
  on(event: 'error', listener: (error: Error) => void): void;
  end(xml: string): void;
}

export function refusal(detail: string, code = 'invalid'): HttpProblem {
  return new HttpProblem(400, detail, { code });
}

/** The one element in the body of a SOAP 1.1 message. */
export function callIn(wsdl: WSDL, xml: string, maxDepth: number): Node {
  const [envelope, another] = parse(wsdl, xml, maxDepth);
  if (envelope?.name !== 'Envelope' || another) throw refusal('The message must be one SOAP envelope.');
  if (envelope.namespace !== envelopeNamespace) throw refusal('This service speaks SOAP 1.1.', 'version-mismatch');
  const contentOf = (part: string): Node[] =>
    envelope.children
      .filter(({ name, namespace = envelopeNamespace }) => name === part && namespace === envelopeNamespace)
      .flatMap(({ children }) => children);
  const binding = contentOf('Header').find(
    (header) => isForUs(header) && isFlagged(header, envelopeNamespace, 'mustUnderstand'),
  );
  if (binding) throw refusal(`The header ${binding.name} is not understood.`, 'must-understand');
  const [call, second] = contentOf('Body');
  if (!call || second) throw refusal('The body must hold exactly one element.');
  return call;
}

/** Whether an attribute such as `xsi:nil` is true. */
export function isFlagged(node: Node, namespace: string, flag: string): boolean {
  return ['1', 'true'].includes(attributeOf(node, namespace, flag) ?? '');
}

/** A header with no actor is for the final recipient, and `next` means whoever gets the message. */
function isForUs(header: Node): boolean {
  return [undefined, '', nextActor].includes(attributeOf(header, envelopeNamespace, 'actor'));
}

function attributeOf(node: Node, namespace: string, localName: string): string | undefined {
  const isWanted = (name: string): boolean => name.endsWith(`:${localName}`) && namespaceOf(name, node) === namespace;
  return Object.entries(node.attributes)
    .find(([name]) => isWanted(name))?.[1]
    .trim();
}

function namespaceOf(name: string, node: Pick<Node, 'attributes' | 'parent'> | undefined): string | undefined {
  const colon = name.indexOf(':');
  return (
    node && (node.attributes[colon < 0 ? 'xmlns' : `xmlns:${name.slice(0, colon)}`] ?? namespaceOf(name, node.parent))
  );
}

/**
 * Uses the package's parser, but not its `xmlToObject`. That one takes a DOCTYPE and any depth, reads "12 boxes" as 12,
 * follows `href` attributes, and keeps only the last piece of text in an element that has attributes.
 */
function parse(wsdl: WSDL, xml: string, maxDepth: number): Node[] {
  const parser = wsdl.getSaxStream({ pipe: () => {} }) as Parser;
  const roots: Node[] = [];
  const open: Node[] = [];
  const addText = (text: string): void => {
    const node = open.at(-1);
    if (node) node.text += text;
  };
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length >= maxDepth) throw tooDeep(maxDepth);
    const parent = open.at(-1);
    const namespace = namespaceOf(name, { attributes, parent }) || undefined;
    const node = { name: name.slice(name.indexOf(':') + 1), namespace, attributes, parent, children: [], text: '' };
    (parent?.children ?? roots).push(node);
    open.push(node);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('doctype', refuseDoctype);
  parser.on('sgmldeclaration', refuseDoctype);
  parser.on('error', ({ message }) => {
    throw refusal(`The message is not well-formed XML: ${message.replaceAll('\n', ', ')}`);
  });
  // XML asks a parser to do these two things, and this one does not.
  if (xml.includes('\0')) throw refusal('The message is not well-formed XML: it has a NUL character.');
  parser.end(xml.replaceAll(/\r\n?/g, '\n'));
  return roots;
}

function refuseDoctype(): never {
  throw refusal('A DOCTYPE is not allowed.');
}
