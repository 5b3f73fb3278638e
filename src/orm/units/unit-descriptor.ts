import type { InjectionSite } from '../../beans/decorators/injection.js';
// The test kit reads this without loading MikroORM, which an application may not have.
import type { Definition } from '../../beans/definitions/definition.js';
import type { PersistenceUnitOptions } from './unit-options.js';

/** How to build a unit's tables in an empty database. */
export interface SchemaRecipe {
  /** What determines the result, if that can be told. */
  readonly fingerprint: string | undefined;
  readonly identity: object;
  /** False if it runs migrations. */
  readonly fromMapping: boolean;
  run(url: string): Promise<void>;
}

export interface UnitDescriptor {
  readonly name: string;
  readonly options: PersistenceUnitOptions;
  /** With `supplied`, a unit that leaves its schema to others gives no recipe; without, its tables come from the mapping. */
  recipe(settings: Pick<InjectionSite, 'setting'>, supplied: boolean): Promise<SchemaRecipe | undefined>;
}

const descriptors = new WeakMap<Definition, UnitDescriptor>();

export function describeAs(definition: Definition, descriptor: UnitDescriptor): void {
  descriptors.set(definition, descriptor);
}

/** The unit, if `definition` is the `EntityManager` bean of one. */
export function unitOf(definition: Definition): UnitDescriptor | undefined {
  return descriptors.get(definition);
}
