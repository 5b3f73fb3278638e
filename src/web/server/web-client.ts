import type { InjectOptions, LightMyRequestResponse } from 'fastify';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { formType } from '../bodies/media-types.js';

type Value = string | number | boolean | File;
type Inject = (request: InjectOptions) => Promise<LightMyRequestResponse>;

const browserAccepts = 'text/html,*/*;q=0.8';

/**
 * One visitor in a test. It keeps cookies, and follows no redirect.
 *
 * @example
 * const visitor = app.get(Web).client();
 * const saved = await visitor.submit(await visitor.get('/widgets/new'), { code: 'BOLT' });
 */
export class WebClient {
  readonly #inject: Inject;
  readonly #headers: Readonly<Record<string, string>>;
  readonly #cookies = new Map<string, string>();

  /** @internal */
  constructor(inject: Inject, headers: Readonly<Record<string, string>>) {
    this.#inject = inject;
    this.#headers = headers;
  }

  /** Sends any request, with the options of Fastify's `inject`. */
  async request(options: InjectOptions): Promise<LightMyRequestResponse> {
    const response = await this.#inject({
      ...options,
      headers: Object.assign({}, this.#headers, options.headers),
      cookies: Object.assign(Object.fromEntries(this.#cookies), options.cookies),
    });
    for (const { name, value, expires, maxAge } of response.cookies) {
      if (maxAge === 0 || (expires && expires.getTime() <= Date.now())) this.#cookies.delete(name);
      else this.#cookies.set(name, value);
    }
    return response;
  }

  /** Opens a page, as a browser does. */
  get(url: string): Promise<LightMyRequestResponse> {
    return this.request({ url, headers: { accept: browserAccepts } });
  }

  /**
   * Posts a form of `page` with its hidden fields and `fields`, and no others. `action` picks the form when the page has
   * several. `false` leaves a field out, as an unticked box does. With a `File` among the fields, the form is sent as multipart.
   */
  async submit(
    page: LightMyRequestResponse,
    fields: Readonly<Record<string, Value | readonly Value[]>> = {},
    action?: string,
  ): Promise<LightMyRequestResponse> {
    const here = new URL(page.raw.req.url ?? '/', 'http://localhost');
    const forms = postFormsIn(page.body);
    const form = forms.find((each) => action === undefined || each.action === action);
    if (!form) {
      const actions = forms.map((each) => each.action ?? here.pathname).join(', ') || 'none';
      throw new BeanwrightError(
        'INVALID_OPTION',
        `the page ${here.pathname} (status ${page.statusCode}) has no form that posts${action ? ` to ${action}` : ''}. Its forms: ${actions}.`,
      );
    }
    const body = new FormData();
    for (const [name, value] of form.hidden) body.append(name, value);
    for (const [name, values] of Object.entries(fields)) {
      body.delete(name);
      for (const value of [values].flat())
        if (value !== false) body.append(name, value instanceof File ? value : String(value));
    }
    const { pathname, search } = new URL(form.action ?? '', here);
    const request = { method: 'POST', url: pathname + search, headers: { accept: browserAccepts } } as const;
    if ([...body.values()].some((value) => value instanceof File)) return this.request({ ...request, payload: body });
    const payload = new URLSearchParams([...body] as [string, string][]).toString();
    return this.request({ ...request, headers: { ...request.headers, 'content-type': formType }, payload });
  }
}

/** Reads the markup that Preact writes, in which `<`, `&` and `"` are the only characters escaped. */
function postFormsIn(html: string): { action: string | undefined; hidden: [string, string][] }[] {
  return [...html.matchAll(/<form\b((?:[^>"]|"[^"]*")*)>(.*?)<\/form>/gs)]
    .map(([, tag = '', content = '']) => ({ attributes: attributesOf(tag), content }))
    .filter(({ attributes }) => attributes.method?.toLowerCase() === 'post')
    .map(({ attributes, content }) => ({
      action: attributes.action,
      hidden: [...content.matchAll(/<input\b((?:[^>"]|"[^"]*")*)>/g)]
        .map(([, tag = '']) => attributesOf(tag))
        .filter(({ type }) => type === 'hidden')
        .map(({ name = '', value = '' }): [string, string] => [name, value]),
    }));
}

function attributesOf(tag: string): Partial<Record<string, string>> {
  const entries = Array.from(tag.matchAll(/([\w-]+)="([^"]*)"/g), ([, name = '', value = '']): [string, string] => [
    name,
    value.replaceAll('&quot;', '"').replaceAll('&lt;', '<').replaceAll('&amp;', '&'),
  ]);
  return Object.fromEntries(entries);
}
