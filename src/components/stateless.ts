import type { BeanDecorator } from '../beans/decorators/bean.js';
import { beanOptionRules, type BeanOptions } from '../beans/definitions/bean-options.js';
import { decorator, parenthesesOptional } from '../beans/metadata/declarations.js';
import { checkOptions, oneOf } from '../errors/check-options.js';
import { checkTransactions, componentRules, impliedTransactions, type ComponentOptions } from './bean-managed.js';

const rules = { ...beanOptionRules, ...componentRules, scope: oneOf('application', 'dependent') };

/**
 * A `@Bean` whose methods all run in a transaction, as `@Transactional()` on the class would have it. One instance
 * serves all callers at once, so keep no caller's state in it.
 *
 * @example
 * @Stateless()
 * class Orders { async place(order: Order) { this.em.persist(order); } }
 */
export const Stateless: BeanDecorator<ComponentOptions> = parenthesesOptional(
  (...args: [(BeanOptions & ComponentOptions)?]) => {
    const [options = {}] = args;
    checkOptions('@Stateless', options, rules);
    return decorator({
      decorator: 'Stateless',
      args,
      on: ['class'],
      bean: options,
      bindings: [impliedTransactions(options, false)],
      check: (type) => checkTransactions(options, type),
    });
  },
);
