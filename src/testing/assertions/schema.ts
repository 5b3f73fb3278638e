import { AssertionError } from 'node:assert';
import { queryOf } from '../../beans/dependency.js';
import type { Injector } from '../../container/injector.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';

export async function assertSchemaMatches(injector: Injector): Promise<void> {
  const [{ Unit }, { missingFromSchema }, { aloneInDatabase }] = await Promise.all([
    import('../../orm/unit.js'),
    import('../../orm/schema-changes.js'),
    import('../../orm/schema-modes.js'),
  ]);
  const units = (await injector.resolve({ ...queryOf(Unit), all: true }, { lifetime: injector.root })) as InstanceType<
    typeof Unit
  >[];
  if (units.length === 0)
    throw new BeanwrightError(
      'BEAN_MISSING',
      'this test application has no real persistence unit whose schema could be checked.',
    );
  for (const { name, mapping, statements } of units) {
    const missing = await aloneInDatabase(mapping, statements, () => missingFromSchema(mapping));
    if (missing.length === 0) continue;
    throw new AssertionError({
      message: `the schema does not match the entities of the unit "${name}". It lacks:\n${missing.join('\n')}`,
    });
  }
}
