import type { Scope } from '../../beans/definitions/scope.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { ScopeContext } from './scope-context.js';

/** The context that holds `bean` just now. */
export function contextOf(bean: PlannedBean, scope: Scope): ScopeContext {
  const context = scope.current();
  if (context instanceof ScopeContext && !context.ended) return context;
  throw context ? scopeEnded(bean) : scopeInactive(bean, scope);
}

function scopeInactive({ name, scope }: PlannedBean, { advice }: Scope): BeanwrightError {
  return new BeanwrightError(
    'SCOPE_INACTIVE',
    `${name} is ${scope}-scoped, and no ${scope} is active. ${advice ?? `Use it inside a ${scope}.`}`,
  );
}

export function scopeEnded({ name, scope }: PlannedBean): BeanwrightError {
  return new BeanwrightError(
    'SCOPE_INACTIVE',
    `${name} is ${scope}-scoped, and its ${scope} has ended. This work outlived it: await the work, or give it a scope of its own.`,
  );
}
