/** What XML 1.0 cannot hold, even escaped. */
const forbidden = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

/** Text for an element or an attribute. */
export function escapeXml(text: string): string {
  return text
    .replaceAll(forbidden, '\uFFFD')
    .replaceAll(/[<>&"'\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** An element of a document that people read, with its children indented. */
export function tag(name: string, attributes: string, children: readonly string[]): string {
  const opening = `${name} ${attributes}`.trim();
  if (children.length === 0) return `<${opening}/>`;
  return `<${opening}>\n${children.join('\n').replaceAll(/^|(?<=\n)/g, '  ')}\n</${name}>`;
}
