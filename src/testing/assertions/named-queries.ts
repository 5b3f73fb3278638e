import { AssertionError } from 'node:assert';
import { all, queryOf } from '../../beans/keys/dependency.js';
import type { Injector } from '../../container/creation/injector.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { QueryCheck } from '../../orm/queries/query-check.js';
import type { Unit as OpenUnit } from '../../orm/units/unit.js';

export async function assertNamedQueries(injector: Injector): Promise<void> {
  // These load MikroORM, which an application may not have.
  const [{ Unit }, { checkNamedQueries }] = await Promise.all([
    import('../../orm/units/unit.js'),
    import('../../orm/queries/query-check.js'),
  ]);
  const checks: QueryCheck[] = [];
  for (const unit of (await injector.resolve(queryOf(all(Unit)), { lifetime: injector.root })) as OpenUnit[])
    checks.push(...(await checkNamedQueries(unit)));
  if (checks.length === 0) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      'assertNamedQueries() could not fail here, as no entity of a real persistence unit has a named query. Import the ' +
        'modules that declare them, and do not mock the EntityManager.',
    );
  }
  const broken = checks.filter(({ problem }) => problem !== undefined);
  if (broken.length === 0) return;
  const lines = broken.map(({ name, problem }) => `  ${name}: ${problem}`);
  throw new AssertionError({
    message: [`Broken named queries, ${broken.length} of ${checks.length}:`, ...lines].join('\n'),
  });
}
