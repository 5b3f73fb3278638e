import type { ObjectHydrator, Options } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';
import { wrapCollections } from './collections.js';
import { checkCompatibility } from './compatibility.js';
import { managedDriver } from './driver.js';
import { watchedHydrator } from './hydrator.js';
import { wrapQueryBuilders } from './query-builders.js';

let classesWrapped = false;

/** Checks MikroORM and wraps its classes. Returns the options that put our subclasses into an instance of it. */
export function extendMikroOrm(given: Partial<Options>): Partial<Options> {
  checkCompatibility();
  if (!classesWrapped) for (const wrap of [wrapCollections, wrapQueryBuilders]) wrap();
  classesWrapped = true;
  return {
    driver: managedDriver(),
    hydrator: watchedHydrator((given.hydrator ?? mikro.ObjectHydrator) as typeof ObjectHydrator),
  };
}
