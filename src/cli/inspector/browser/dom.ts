/** A string always becomes a text node, so no name or SQL is ever read as markup. */
export type Content = Node | string | false | undefined | readonly Content[];

type Attributes = Readonly<Record<string, string | number | boolean | undefined | ((event: Event) => void)>>;

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  return fill(configure(document.createElement(tag), attributes), ...content);
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...content: Content[]
): SVGElementTagNameMap[Tag] {
  return fill(configure(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes), ...content);
}

/** Replaces what an element holds. */
export function fill<E extends Element>(element: E, ...content: Content[]): E {
  element.replaceChildren();
  append(element, content);
  return element;
}

export function link(text: string, onClick: () => void): HTMLButtonElement {
  return html('button', { class: 'link', click: onClick }, text);
}

export function badge(text: string, tone = ''): HTMLElement {
  return html('span', { class: `badge ${tone}` }, text);
}

/** A heading with its items, or nothing if there are none. */
export function section(heading: string, items: readonly Content[]): Content {
  const list = items.map((item) => html('li', {}, item));
  return list.length > 0 && html('section', { 'aria-label': heading }, html('h3', {}, heading), html('ul', {}, list));
}

/** Whether the text has every word of the search. */
export function matches(text: string, search: string): boolean {
  const lower = text.toLowerCase();
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => lower.includes(word));
}

function configure<E extends Element>(element: E, attributes: Attributes): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  }
  return element;
}

function append(element: Element, content: Content): void {
  if (typeof content === 'string' || content instanceof Node) element.append(content);
  else if (content) for (const part of content) append(element, part);
}
