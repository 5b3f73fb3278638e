import type { Options } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';

/** The data source decides these. */
const connectionOptions = [
  'clientUrl',
  'host',
  'port',
  'user',
  'password',
  'dbName',
  'driver',
  'driverOptions',
  'pool',
  'replicas',
] as const;

const connectionHooks = ['onCreateConnection', 'onReserveConnection'] as const;

export type OrmOptions = Omit<
  Partial<Options>,
  (typeof connectionOptions)[number] | (typeof connectionHooks)[number] | 'entities'
>;

/** Refuses those of MikroORM's options that would have no effect, because the container does that job. */
export function checkOrmOptions(orm: Partial<Options>, entities: readonly unknown[]): void {
  for (const name of connectionOptions) if (name in orm) refuse(name, 'Connections are set up by dataSource().');
  for (const name of connectionHooks) {
    if (orm[name])
      refuse(name, "The pool is the data source's. Give a role or search path in its URL, or to its withSettings().");
  }
  if (orm.sessionContext === 'connection')
    refuse('sessionContext', "The pool is the data source's. Leave it at 'transaction'.");
  for (const name of ['entities', 'entitiesTs'] as const) {
    if (orm[name]?.some((entity) => typeof entity !== 'string' && !entities.includes(entity)))
      refuse(name, 'List every entity in the `entities` of the unit.');
  }
  if (typeof orm.ensureDatabase === 'object' && (orm.ensureDatabase.create || orm.ensureDatabase.clear))
    refuse('ensureDatabase', "Give the unit a `schema` mode, such as 'create-drop'.");
}

function refuse(name: string, advice: string): never {
  throw new BeanwrightError('INVALID_OPTION', `persistenceUnit() would ignore orm.${name}. ${advice}`);
}
