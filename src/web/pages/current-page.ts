import { ContextVariable } from '../../container/context-variable.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { MessageArguments } from './messages.js';
import type { PageRequest } from './page-request.js';

/** What a controller or a component may know of the page that is being made. */
export interface CurrentPage {
  /** The language of the bundles that suits the visitor best. */
  readonly language: string;
  /** The path and query of the request. */
  readonly url: string;
  /** The text for a message code, in that language. */
  readonly t: (code: string, args?: MessageArguments) => string;
  /** An address on this site that takes along the conversation, if one has begun. */
  readonly link: (url: string) => string;
  /** A token for the header `x-csrf-token`, for scripts that post anything but JSON. */
  readonly csrfToken: () => string;
}

export const pageVariable = new ContextVariable<PageRequest>();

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
