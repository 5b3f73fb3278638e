import { Definition } from '../beans/definition.js';
import { qualified } from '../beans/dependency.js';
import { defineInjection } from '../beans/injection.js';
import { provideAuxiliary } from '../beans/provide.js';
import { fromSettings } from '../container/configuration/config.js';
import { dataSourceFor, plumbing, standing, unnamed } from '../postgres/data-source-names.js';
import { Statements } from '../postgres/statements.js';
import { isActiveRecord } from './active-record.js';
import { describeUnit } from './home.js';
import { mikro } from './mikro-orm.js';
import { schemaRecipe } from './schema-recipe.js';
import { describeAs } from './unit-descriptor.js';
import { checkUnitOptions, settingsOf, type PersistenceUnitOptions } from './unit-options.js';
import { Unit } from './unit.js';

/**
 * Defines a set of entities on a data source, and the `EntityManager` bean for them. The settings
 * `persistenceUnit.schema` and `persistenceUnit.orm.…` (with the name in between, for a named one) override the options.
 *
 * @example
 * defineApp({ beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Comment], schema: 'update' })] });
 */
export function persistenceUnit(options: PersistenceUnitOptions): readonly Definition[] {
  checkUnitOptions(options);
  const { name = unnamed } = options;
  const subject = describeUnit(name);
  const statements = defineInjection<Statements>('UnitDataSource', [], (site) =>
    qualified(Statements, plumbing(dataSourceFor(subject, options.dataSource, site))),
  );
  const entityManager = new Definition({
    name: subject,
    key: mikro.EntityManager,
    ...standing(name, options.default),
    ambient: options.entities.some(isActiveRecord),
    inject: [qualified(Unit, plumbing(name))],
    factory: (unit: Unit) => unit.entityManager,
  });
  describeAs(entityManager, {
    name,
    options,
    recipe: (site, supplied) => schemaRecipe(settingsOf(options, site), supplied),
  });
  return [
    entityManager,
    provideAuxiliary(Unit, {
      name: subject,
      qualifiers: [plumbing(name)],
      inject: [fromSettings((site) => settingsOf(options, site)), statements],
      factory: (...parts) => Unit.open(...parts),
      dispose: (unit) => unit.close(),
    }),
  ];
}
