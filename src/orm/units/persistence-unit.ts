import { defineInjection } from '../../beans/decorators/injection.js';
import { Definition } from '../../beans/definitions/definition.js';
import { provideAuxiliary } from '../../beans/definitions/provide.js';
import { qualified } from '../../beans/keys/dependency.js';
import { fromSettings } from '../../container/configuration/config.js';
import { dataSourceFor, internalQualifier, namedBeanOptions, unnamed } from '../../postgres/data-source-names.js';
import { StatementExecutor } from '../../postgres/statement-executor.js';
import { mikro } from '../mikro-orm.js';
import { isActiveRecord } from '../repositories/active-record.js';
import { schemaRecipe } from '../schema/schema-recipe.js';
import { describeAs } from './unit-descriptor.js';
import { checkUnitOptions, settingsOf, type PersistenceUnitOptions } from './unit-options.js';
import { describeUnit } from './unit-resources.js';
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
  const executor = defineInjection<StatementExecutor>('UnitDataSource', [], (site) =>
    qualified(StatementExecutor, internalQualifier(dataSourceFor(subject, options.dataSource, site))),
  );
  const entityManager = new Definition({
    name: subject,
    key: mikro.EntityManager,
    ...namedBeanOptions(name, options.default),
    ambient: options.entities.some(isActiveRecord),
    inject: [qualified(Unit, internalQualifier(name))],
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
      qualifiers: [internalQualifier(name)],
      inject: [fromSettings((site) => settingsOf(options, site)), executor],
      factory: (...parts) => Unit.open(...parts),
      dispose: (unit) => unit.close(),
    }),
  ];
}
