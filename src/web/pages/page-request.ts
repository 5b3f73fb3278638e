import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ComponentChildren } from 'preact';
import { ContextVariable } from '../../async/context-variable.js';
import type { RunOptions } from '../../container/scopes/scope-manager.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { PagePeers } from '../peers.js';
import { Answer, type AnswerOptions } from '../routes/answer.js';
import type { Sent } from '../routes/route-input.js';
import type { HttpSessions } from '../sessions/http-sessions.js';
import { csrfCookie } from './csrf.js';
import type { CurrentPage } from './current-page.js';
import type { MessageArguments, Messages } from './messages.js';
import { scopeFields, scopeIdsIn } from './scope-ids.js';

type Headers = Answer['headers'];

/** Preact's `h`. Components get it from their page, so that importing them does not need Preact to be installed. */
export type CreateElement = (
  type: string | ((props: never) => ComponentChildren),
  props: object,
  ...children: ComponentChildren[]
) => ComponentChildren;

// Preact puts comments around what it had to wait for.
const wholeDocument = /^(?:<!--[^>]*>)*<html\b/;

// A placeholder origin against which relative URLs are resolved.
const thisSite = 'http://site.invalid';

/** What a request needs from the application's pages. */
export interface PageResources {
  readonly peers: PagePeers;
  readonly messages: Messages;
  readonly sessions: HttpSessions;
  languageOf(request: FastifyRequest): string;
}

/** Runs the work of a request in the container's scopes. */
interface RequestHost {
  serve<R>(request: FastifyRequest, work: () => Promise<R>, scopes?: RunOptions): Promise<R>;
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

  get language(): string {
    return (this.#language ??= this.#pages.languageOf(this.#request));
  }

  readonly t = (code: string, args?: MessageArguments): string => this.messages.text(this.language, code, args);

  readonly csrfToken = (): string => (this.#token ??= this.#reply.generateCsrf(csrfCookie(this.#request)));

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

  /** Does the work of a route in the visitor's session, and in the conversation and view that `sent` names. */
  async serve<R>(host: RequestHost, sent: Sent, work: () => Promise<R>): Promise<R> {
    const { sessions } = this.#pages;
    const request = this.#request;
    const inSession = (): Promise<R> => pageVariable.run(this, () => sessions.runInSession(request, this.#reply, work));
    try {
      return await host.serve(request, inSession, { session: request.session.sessionId, ...scopeIdsIn(sent) });
    } catch (problem) {
      await sessions.discardIfEmpty(request);
      throw problem;
    }
  }

  /** The headers of an answer, with the conversation added if it is a redirect. */
  headersWithConversation(status: number | undefined, headers: Headers): Headers {
    const { location } = headers;
    const redirects = status !== undefined && status >= 300 && typeof location === 'string';
    return redirects ? { ...headers, location: this.link(location) } : headers;
  }

  async render(view: ComponentChildren, { status, headers }: AnswerOptions): Promise<Answer<string>> {
    const { h, render } = this.#pages.peers;
    // Only a component can wait for an <Await> below it.
    const root = h(() => view, {});
    const html = await pageVariable.run(this, () => render(root));
    return new Answer(wholeDocument.test(html) ? `<!doctype html>${html}` : html, {
      status,
      headers: {
        'content-type': 'text/html; charset=utf-8',
        'content-language': this.language,
        'cache-control': 'private, no-cache',
        'x-frame-options': 'SAMEORIGIN',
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
