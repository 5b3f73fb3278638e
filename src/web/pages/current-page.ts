import type { Principal } from '../../container/scopes/principal.js';
import type { MessageArguments } from './messages.js';

/** What a controller or a component may know of the page that is being made. */
export interface CurrentPage {
  /** The language of the bundles that suits the visitor best. */
  readonly language: string;
  /** The path and query of the request. */
  readonly url: string;
  /** Whom the page is for, if the visitor has been authenticated. */
  readonly identity: Principal | undefined;
  /** The text for a message code, in that language. */
  readonly t: (code: string, args?: MessageArguments) => string;
  /** An address on this site that takes along the conversation, if one has begun. */
  readonly link: (url: string) => string;
  /** A token for the header `x-csrf-token`, for scripts that post anything but JSON. */
  readonly csrfToken: () => string;
  /** The headers that let a script's requests pass the CSRF check and reach the page's view and conversation. */
  readonly scriptHeaders: () => Record<string, string>;
}
