// The module alone does not make an ORM join. With its line forgotten, every transaction would seem to work.
import type { DataSource } from '../postgres/data-source.js';

/** The members that tell the ORMs apart, and show where each gets its connections. */
interface OrmShape {
  readonly '@instanceof'?: symbol;
  readonly options?: { readonly driver?: unknown; readonly dialectModule?: unknown };
  readonly _engineConfig?: { readonly adapter?: { readonly externalPool?: unknown } };
  readonly modelManager?: object;
}

interface Orm {
  readonly name: string;
  readonly line: string;
  readonly source: unknown;
}

/** What to warn of if there are ORMs among `instances` and none joins. Beside one that does, another may be meant not to. */
export function unjoinedOrmWarning(instances: readonly unknown[], sources: readonly DataSource[]): string | undefined {
  const orms = instances.flatMap((instance) => ormOf(instance) ?? []);
  const joins = ({ source }: Orm): boolean =>
    source !== undefined &&
    sources.some((db: Partial<DataSource>) => [db.asDriver?.(), db.asPool?.()].includes(source as never));
  if (!orms[0] || orms.some(joins)) return undefined;
  return (
    `${orms[0].name} has connections of its own, so @Transactional does not roll back what it writes. ` +
    `Inject DataSource from 'beanwright/postgres' as db, and use ${orms[0].line}.`
  );
}

function ormOf(instance: unknown): Orm | undefined {
  if (typeof instance !== 'object' || instance === null) return undefined;
  // Reading any other property could run a getter, or trip a mock.
  const has = (name: keyof OrmShape): boolean => Object.hasOwn(instance, name);
  const orm: OrmShape = instance;
  if (has('_engineConfig'))
    return { name: 'Prisma', line: 'prismaClient(PrismaClient, db)', source: orm._engineConfig?.adapter?.externalPool };
  if (has('@instanceof') && orm['@instanceof'] === Symbol.for('DataSource'))
    return { name: 'TypeORM', line: 'driver: db.asDriver()', source: orm.options?.driver };
  if (has('modelManager'))
    return { name: 'Sequelize', line: 'dialectModule: db.asDriver()', source: orm.options?.dialectModule };
  return undefined;
}
