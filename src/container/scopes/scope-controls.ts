/** The built-in bean for the session of the current request. */
export abstract class Session {
  abstract readonly id: string;
  /** Ends the session, with its conversations and views, once the current request is done. */
  abstract invalidate(): void;
}

/**
 * The built-in bean for the conversation of the current request. It ends with the request unless `begin` was called.
 *
 * @example
 * const conversation = await container.run(() => container.get(Conversation).begin());
 * await container.run(() => wizard.next(), { conversation });
 */
export abstract class Conversation {
  /** `undefined` until `begin`, and again after `end`. */
  abstract readonly id: string | undefined;
  /** How long it may stay idle. */
  abstract timeoutMs: number;
  /** Keeps the conversation for later requests of this session, and returns its id: by default a random one. */
  abstract begin(id?: string): string;
  /** Lets the conversation end with the current request. */
  abstract end(): void;
}

/** The built-in bean for the view of the current request: the state behind one page in one tab. */
export abstract class View {
  /** Reading it keeps the view for later requests of this session. */
  abstract readonly id: string;
  /** Lets the view end with the current request. */
  abstract end(): void;
}
