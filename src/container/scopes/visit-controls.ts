import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aName, aWholeNumber, checkValue } from '../../errors/check-options.js';
import type { KeptContext, KeptScopeName } from './kept-contexts.js';
import { Conversation, Session, View } from './scope-controls.js';
import type { Visits } from './visits.js';

function required(visits: Visits, scope: KeptScopeName): KeptContext {
  const context = visits.current(scope);
  if (context) return context;
  throw new BeanwrightError('SCOPE_INACTIVE', `no ${scope} is active. ${visits.scope(scope).advice}`);
}

export class CurrentSession extends Session {
  readonly #visits: Visits;

  constructor(visits: Visits) {
    super();
    this.#visits = visits;
  }

  get id(): string {
    return required(this.#visits, 'session').lastId as string;
  }

  invalidate(): void {
    this.#visits.kept.session.drop(required(this.#visits, 'session'));
  }
}

export class CurrentConversation extends Conversation {
  readonly #visits: Visits;

  constructor(visits: Visits) {
    super();
    this.#visits = visits;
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
    const conversations = this.#visits.kept.conversation;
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
    this.#visits.kept.conversation.drop(this.#context);
  }

  get #context(): KeptContext {
    return required(this.#visits, 'conversation');
  }
}

function misuse(message: string): BeanwrightError {
  return new BeanwrightError('CONVERSATION_STATE', message);
}

export class CurrentView extends View {
  readonly #visits: Visits;

  constructor(visits: Visits) {
    super();
    this.#visits = visits;
  }

  get id(): string {
    const context = required(this.#visits, 'view');
    if (context.lastId === undefined) this.#visits.kept.view.keep(context, crypto.randomUUID());
    return context.lastId as string;
  }

  end(): void {
    this.#visits.kept.view.drop(required(this.#visits, 'view'));
  }
}
