import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ComponentChildren, Context } from 'preact';
import { ContextVariable } from '../../async/context-variable.js';
import { currentPrincipal, type Principal } from '../../container/scopes/principal.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Headers } from '../headers.js';
import type { PagePeers } from '../peers.js';
import { Answer, type AnswerOptions } from '../routes/answer.js';
import type { HttpSessions } from '../sessions/http-sessions.js';
import { csrfCookie } from './csrf.js';
import type { CurrentPage } from './current-page.js';
import type { MessageArguments, Messages } from './messages.js';
import { scopeFields, scopeHeaders } from './scope-ids.js';

/** Preact's `h`. Components get it from their page, so that importing them does not need Preact to be installed. */
export type CreateElement = (
  type: string | ((props: never) => ComponentChildren),
  props: object,
  ...children: ComponentChildren[]
) => ComponentChildren;

// Preact puts comments around what it had to wait for.
const wholeDocument = /^(?:<!--[^>]*>)*<html\b/;

const protectiveHeaders = { 'cache-control': 'private, no-cache', 'x-frame-options': 'SAMEORIGIN' };

// A placeholder origin against which relative URLs are resolved.
const thisSite = 'http://site.invalid';

/** What a request needs from the application's pages. */
export interface PageResources {
  readonly peers: PagePeers;
  readonly messages: Messages;
  readonly sessions: HttpSessions;
  /** The method of the surrounding `<Form>`, if that is sent to this site. */
  readonly formMethod: Context<string | undefined>;
  languageOf(request: FastifyRequest): string;
}

const pageVariable = new ContextVariable<PageRequest>();

/** One request to an application that has pages. */
export class PageRequest implements CurrentPage {
  readonly h: CreateElement;
  readonly messages: Messages;
  /** The results of `<Await>`. */
  readonly loaded = new Map<object, unknown>();
  readonly #pages: PageResources;
  readonly #request: FastifyRequest;
  readonly #reply: FastifyReply;
  readonly #ids = new Map<string, number>();
  #language: string | undefined;
  #token: string | undefined;
  #focusTaken = false;

  constructor(pages: PageResources, request: FastifyRequest, reply: FastifyReply) {
    this.h = pages.peers.h as CreateElement;
    this.messages = pages.messages;
    this.#pages = pages;
    this.#request = request;
    this.#reply = reply;
  }

  get url(): string {
    return this.#request.url;
  }

  get identity(): Principal | undefined {
    return currentPrincipal.get();
  }

  get language(): string {
    return (this.#language ??= this.#pages.languageOf(this.#request));
  }

  readonly t = (code: string, args?: MessageArguments): string => this.messages.text(this.language, code, args);

  readonly csrfToken = (): string => (this.#token ??= this.#reply.generateCsrf(csrfCookie(this.#request)));

  readonly scriptHeaders = (): Record<string, string> => {
    const { view, conversation } = this.#pages.sessions;
    return {
      'x-csrf-token': this.csrfToken(),
      [scopeHeaders.view]: view,
      ...(conversation !== undefined && { [scopeHeaders.conversation]: encodeURIComponent(conversation) }),
    };
  };

  readonly link = (url: string): string => {
    const { conversation } = this.#pages.sessions;
    if (conversation === undefined || !this.isOnSite(url)) return url;
    const [, path = '', query = '', fragment = ''] = /^([^?#]*)\??([^#]*)(.*)$/s.exec(url) ?? [];
    const parameters = new URLSearchParams(query);
    parameters.set(scopeFields.conversation, conversation);
    return `${path}?${parameters.toString()}${fragment}`;
  };

  isOnSite(url: string): boolean {
    return (
      URL.canParse(url, thisSite) && [new URL(thisSite).host, this.#request.host].includes(new URL(url, thisSite).host)
    );
  }

  /** The hidden fields of a form. */
  formState(): Record<string, string> {
    const { sessions } = this.#pages;
    const fields = {
      _csrf: this.csrfToken(),
      [scopeFields.view]: sessions.keepView(),
      [scopeFields.conversation]: sessions.conversation,
    };
    return Object.fromEntries(
      Object.entries(fields).filter((field): field is [string, string] => field[1] !== undefined),
    );
  }

  /** Marks the content of a form that is sent to this site. */
  formContent(method: string, content: ComponentChildren): ComponentChildren {
    return this.h(this.#pages.formMethod.Provider as never, { value: method }, content);
  }

  /** Renders `content` only inside such a form. */
  inForm(content: (method: string) => ComponentChildren): ComponentChildren {
    return this.h(this.#pages.formMethod.Consumer as never, {
      children: (method?: string) => method && content(method),
    });
  }

  uniqueId(name: string): string {
    const stem = name.replaceAll(/[^\p{L}\p{N}]+/gu, '-');
    const count = (this.#ids.get(stem) ?? 0) + 1;
    this.#ids.set(stem, count);
    return count === 1 ? `field-${stem}` : `field${count}-${stem}`;
  }

  /** True for the first to ask. */
  takeFocus(): boolean {
    const free = !this.#focusTaken;
    this.#focusTaken = true;
    return free;
  }

  /** Makes this the current page while `fn` runs. */
  run<R>(fn: () => R): R {
    return pageVariable.run(this, fn);
  }

  /** The headers of an answer, with the conversation in the address of a redirect, and in a header for scripts. */
  headersWithConversation(status: number | undefined, headers: Headers): Headers {
    const { conversation } = this.#pages.sessions;
    if (conversation === undefined) return headers;
    const { location } = headers;
    const redirects = status !== undefined && status >= 300 && typeof location === 'string';
    return {
      [scopeHeaders.conversation]: encodeURIComponent(conversation),
      ...headers,
      ...(redirects && { location: this.link(location) }),
    };
  }

  async render(view: ComponentChildren, { status, headers }: AnswerOptions): Promise<Answer<string>> {
    const { h, render } = this.#pages.peers;
    // Only a component can wait for an <Await> below it.
    const root = h(() => view, {});
    const html = await this.run(() => render(root));
    // A hook, such as that of @fastify/helmet, may have made another choice.
    const defaults = Object.entries(protectiveHeaders).filter(([name]) => !this.#reply.hasHeader(name));
    return new Answer(wholeDocument.test(html) ? `<!doctype html>${html}` : html, {
      status,
      headers: {
        'content-type': 'text/html; charset=utf-8',
        'content-language': this.language,
        ...Object.fromEntries(defaults),
        ...headers,
      },
    });
  }
}

export function pageRequest(user: string): PageRequest {
  const page = pageVariable.get();
  if (page) return page;
  throw new BeanwrightError(
    'SCOPE_INACTIVE',
    `${user} is used where no page is being made. Use it from a route, and turn pages on with web({ pages: {} }).`,
  );
}

/**
 * The page that the current request is making.
 *
 * @example
 * const Greeting = () => <h1>{currentPage().t('greeting')}</h1>;
 */
export function currentPage(): CurrentPage {
  return pageRequest('currentPage()');
}
