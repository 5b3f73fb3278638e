import type { BeanDecorator } from '../../beans/decorators/bean.js';
import type { MethodDecorator } from '../../beans/decorators/decorator-types.js';
import { beanOptionRules, type BeanOptions } from '../../beans/definitions/bean-options.js';
import type { Binding, Interceptor } from '../../beans/interceptors/interceptor.js';
import { lineageOf, token, type Class } from '../../beans/keys/key.js';
import { decorator, ownDeclarations, parenthesesOptional } from '../../beans/metadata/declarations.js';
import { aBoolean, aWholeNumber, checkOptions } from '../../errors/check-options.js';
import { transactionPriority } from '../../transactions/transactional.js';
import { checkTransactions, componentRules, impliedTransactions, type ComponentOptions } from '../bean-managed.js';
import { lockBinding, lockPriority } from '../locks/lock.js';
import { callbackNames } from './stateful-instance.js';

export interface StatefulOptions extends ComponentOptions {
  /** Removes an instance that has been neither called nor in a transaction for this long. The default, -1, never does. */
  readonly idleTimeoutMs?: number;
  /** How long a call waits for the one before it, as `timeoutMs` of `@Lock`. */
  readonly accessTimeoutMs?: number;
}

export interface RemoveOptions {
  /** Keeps the instance when the method fails. */
  readonly retainOnError?: boolean;
}

export const StatefulGuard = token<Interceptor>('StatefulGuard');
export const StatefulEnlister = token<Interceptor>('StatefulEnlister');
export const StatefulRemover = token<Interceptor>('StatefulRemover');

const rules = {
  ...beanOptionRules,
  ...componentRules,
  idleTimeoutMs: aWholeNumber(-1),
  accessTimeoutMs: aWholeNumber(-1),
};

/**
 * A transactional bean that keeps state for one client. Each injection gets its own instance, unless `scope` says
 * otherwise, and its calls run one at a time. It may implement `TransactionCallbacks`.
 *
 * @example
 * @Stateful({ scope: 'session' })
 * class Cart { readonly #items: Item[] = []; async add(item: Item) { this.#items.push(item); } }
 */
export const Stateful: BeanDecorator<StatefulOptions> = parenthesesOptional(
  (...args: [(BeanOptions & StatefulOptions)?]) => {
    const [options = {}] = args;
    checkOptions('@Stateful', options, rules);
    const bindings: Binding[] = [
      lockBinding({ mode: 'write', timeoutMs: options.accessTimeoutMs }),
      {
        name: 'Stateful',
        interceptor: StatefulGuard,
        priority: lockPriority + 10,
        options: options.idleTimeoutMs ?? -1,
      },
      impliedTransactions(options, true),
      {
        name: 'Stateful, in a transaction',
        interceptor: StatefulEnlister,
        priority: transactionPriority + 10,
        options: options.transactions === 'bean',
      },
    ];
    return decorator({
      decorator: 'Stateful',
      args,
      on: ['class'],
      bean: { ...options, scope: options.scope ?? 'dependent' },
      bindings: bindings.map((binding) => ({ ...binding, implied: true, except: callbackNames })),
      check: (type, scope) =>
        scope === 'application' && (options.idleTimeoutMs ?? -1) >= 0
          ? 'is application-scoped, so nothing would replace it after its idle timeout\nRemove `idleTimeoutMs`.'
          : checkTransactions(options, type),
    });
  },
);

export function isStateful(type: Class | undefined): boolean {
  return (
    type !== undefined &&
    lineageOf(type).some((level) => ownDeclarations(level).some(({ decorator }) => decorator === 'Stateful'))
  );
}

function checkRemove(type: Class, scope: string): string | undefined {
  if (!isStateful(type)) return 'has a @Remove method, but is not @Stateful\nMake it @Stateful, or drop @Remove.';
  return scope === 'dependent'
    ? undefined
    : `has a @Remove method, but its ${scope} scope decides when it ends\nDrop @Remove, or the scope.`;
}

/** Ends a `@Stateful` instance after this method and its transaction. Later calls are `BEAN_REMOVED`. */
export const Remove: ((options?: RemoveOptions) => MethodDecorator) & MethodDecorator = parenthesesOptional(
  (...args: [RemoveOptions?]) => {
    const [options = {}] = args;
    checkOptions('@Remove', options, { retainOnError: aBoolean });
    const binding = {
      name: 'Remove',
      interceptor: StatefulRemover,
      priority: lockPriority + 20,
      options: options.retainOnError ?? false,
    };
    return decorator({ decorator: 'Remove', args, on: ['method'], bindings: [binding], check: checkRemove });
  },
);
