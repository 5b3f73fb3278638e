import { AssertionError } from 'node:assert';
import { all, queryOf } from '../../beans/keys/dependency.js';
import type { Injector } from '../../container/creation/injector.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Unit as OpenUnit } from '../../orm/units/unit.js';

/** `generated` names the units whose tables were made from their mapping. */
export async function assertSchemaMatches(injector: Injector, generated: ReadonlySet<string>): Promise<void> {
  // These load MikroORM, which an application may not have.
  const [{ Unit }, { missingFromSchema }, { withSchemaLock }] = await Promise.all([
    import('../../orm/units/unit.js'),
    import('../../orm/schema/schema-changes.js'),
    import('../../orm/schema/schema-modes.js'),
  ]);
  const units = (await injector.resolve(queryOf(all(Unit)), { lifetime: injector.root })) as OpenUnit[];
  if (units.length === 0) {
    throw new BeanwrightError(
      'BEAN_MISSING',
      'this test application has no real persistence unit whose schema could be checked. Do not mock its EntityManager.',
    );
  }
  if (units.every(({ name }) => generated.has(name))) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      'assertSchemaMatches() could not fail here, as the tables were made from the entities. Give the unit the schema ' +
        "mode 'migrate', or 'validate' with a `setup` that builds the tables.",
    );
  }
  for (const { name, mapping, executor } of units) {
    const missing = await withSchemaLock(mapping, executor, () => missingFromSchema(mapping));
    if (missing.length === 0) continue;
    throw new AssertionError({
      message: `the schema does not match the entities of the unit "${name}". It lacks:\n${missing.join('\n')}`,
    });
  }
}
