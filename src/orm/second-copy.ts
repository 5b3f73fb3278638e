import { BeanwrightError } from '../errors/beanwright-error.js';
import { mikro } from './mikro-orm.js';

/**
 * The reason why discovery has failed, if it is that MikroORM does not recognise schemas from another copy of itself.
 * It tolerates a copy whose classes have kept their names, so this is not asked beforehand.
 */
export function secondCopyError(
  subject: string,
  entities: readonly unknown[],
  cause: unknown,
): BeanwrightError | undefined {
  const isForeign = (entity: unknown): boolean =>
    typeof entity === 'object' && entity !== null && 'addProperty' in entity && !mikro.EntitySchema.is(entity);
  if (!entities.some(isForeign)) return undefined;
  return new BeanwrightError(
    'PACKAGE_CONFLICT',
    `the entities of ${subject} come from another copy of MikroORM, such as one in a bundle\n` +
      'Keep @mikro-orm/* out of the bundle, as you do beanwright. If there is no bundle, run: npm dedupe',
    { cause },
  );
}
