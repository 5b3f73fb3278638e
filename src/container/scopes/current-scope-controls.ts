import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aName, aWholeNumber, checkValue } from '../../errors/check-options.js';
import type { LongLivedContext, LongLivedScope } from './long-lived-contexts.js';
import { Conversation, Session, View } from './scope-controls.js';
import type { ScopeManager } from './scope-manager.js';

function requireContext(scopeManager: ScopeManager, scope: LongLivedScope): LongLivedContext {
  const context = scopeManager.current(scope);
  if (context) return context;
  throw new BeanwrightError('SCOPE_INACTIVE', `no ${scope} is active. ${scopeManager.scope(scope).advice}`);
}

/** Implements `Session` for whichever request is current at the time of the call. */
export class CurrentSession extends Session {
  readonly #scopeManager: ScopeManager;

  constructor(scopeManager: ScopeManager) {
    super();
    this.#scopeManager = scopeManager;
  }

  get id(): string {
    return requireContext(this.#scopeManager, 'session').lastId as string;
  }

  invalidate(): void {
    this.#scopeManager.stores.session.drop(requireContext(this.#scopeManager, 'session'));
  }
}

/** Implements `Conversation` for whichever request is current at the time of the call. */
export class CurrentConversation extends Conversation {
  readonly #scopeManager: ScopeManager;

  constructor(scopeManager: ScopeManager) {
    super();
    this.#scopeManager = scopeManager;
  }

  get id(): string | undefined {
    return this.#context.id;
  }

  get timeoutMs(): number {
    return this.#context.idleTimeoutMs;
  }

  set timeoutMs(timeoutMs: number) {
    checkValue('the timeoutMs of a conversation', timeoutMs, aWholeNumber(1));
    this.#context.idleTimeoutMs = timeoutMs;
  }

  begin(id: string = crypto.randomUUID()): string {
    const conversations = this.#scopeManager.stores.conversation;
    checkValue('the id of a conversation', id, aName);
    if (this.id !== undefined)
      throw misuse('this conversation has begun already. Check its id before calling begin().');
    if (conversations.find(id, this.#context.session))
      throw misuse('another conversation of this session has this id. Call begin() with no id to get a random one.');
    conversations.keep(this.#context, id);
    return id;
  }

  end(): void {
    if (this.id === undefined) throw misuse('this conversation has not begun. Check its id before calling end().');
    this.#scopeManager.stores.conversation.drop(this.#context);
  }

  get #context(): LongLivedContext {
    return requireContext(this.#scopeManager, 'conversation');
  }
}

function misuse(message: string): BeanwrightError {
  return new BeanwrightError('CONVERSATION_STATE', message);
}

/** Implements `View` for whichever request is current at the time of the call. */
export class CurrentView extends View {
  readonly #scopeManager: ScopeManager;

  constructor(scopeManager: ScopeManager) {
    super();
    this.#scopeManager = scopeManager;
  }

  get id(): string {
    const context = requireContext(this.#scopeManager, 'view');
    if (context.lastId === undefined) this.#scopeManager.stores.view.keep(context, crypto.randomUUID());
    return context.lastId as string;
  }

  end(): void {
    this.#scopeManager.stores.view.drop(requireContext(this.#scopeManager, 'view'));
  }
}
