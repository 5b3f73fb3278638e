import { prepareClass } from '../../beans/interceptors/class-carriers.js';
import { carryFields } from '../../beans/interceptors/field-carriers.js';
import { classOf } from '../../beans/interceptors/intercepted-methods.js';
import { prototypeOf } from '../../beans/interceptors/method-site.js';
import { constructOwned, openContainers, owners, type CallRunner } from '../../beans/interceptors/owners.js';
import { nameOf, type Class } from '../../beans/keys/key.js';
import type { ClassShape } from '../../beans/metadata/class-shape.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';

export function hasInterceptors(object: object): boolean {
  return prepareClass(classOf(prototypeOf(object)));
}

/** Builds the instance of a bean. */
export function construct({ type, intercepted }: ClassShape, args: readonly unknown[], runner: CallRunner): object {
  if (intercepted) prepareClass(type);
  const instance = constructOwned(type, args, runner);
  if (intercepted) carryFieldsOrRefuse(instance, type);
  return instance;
}

/**
 * Makes a container the owner of an object that it has not constructed. One that another open container owns stays
 * with that if it is its bean, and otherwise goes by the call chain from now on.
 */
export function adopt(object: object, runner: CallRunner): void {
  const type = classOf(prototypeOf(object));
  if (type && prepareClass(type)) carryFieldsOrRefuse(object, type);
  const owner = owners.get(object);
  if (!owner || (owner !== 'several' && !openContainers.has(owner.container))) owners.set(object, runner);
  else if (owner !== 'several' && owner !== runner && owner === owner.container.calls) owners.set(object, 'several');
}

/** Ends an adoption, so that the object can be used with no container again. */
export function disown(object: object, runner: CallRunner): void {
  if (owners.get(object) === runner) owners.delete(object);
}

/** Like `adopt`, where the user has asked for this very container. */
export function manage(object: object, runner: CallRunner): void {
  const owner = owners.get(object);
  if (owner === 'several') owners.delete(object);
  else if (owner && owner.container !== runner.container && openContainers.has(owner.container)) {
    const type = classOf(prototypeOf(object));
    throw new BeanwrightError(
      'BEAN_INVALID',
      `manage() was given ${type ? `an instance of ${nameOf(type)}` : 'an object'} that belongs to another open container. Give each container its own.`,
    );
  }
  adopt(object, runner);
}

function carryFieldsOrRefuse(instance: object, type: Class): void {
  const [name] = carryFields(instance, type);
  if (name === undefined) return;
  throw new BeanwrightError(
    'BEAN_INVALID',
    `${nameOf(type)} passes on or freezes the function in its field ${name} while it is constructed. That is before it ` +
      `can be given its transaction or other interceptors. Make ${name} a method, and pass on this.${name}.bind(this).`,
  );
}
