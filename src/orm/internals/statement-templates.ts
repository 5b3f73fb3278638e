import type { EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';
import type { Entity } from './entity-state.js';

export interface Query {
  readonly sql: string;
  readonly params: readonly unknown[];
}

/** A call of the driver. `rows` are its conditions and its data, by property. */
export interface DriverCall {
  readonly method: string;
  readonly meta: EntityMetadata;
  readonly rows: readonly unknown[];
  readonly options: object;
  /** What else the statement depends on. */
  readonly schemas: readonly (string | undefined)[];
  /** Lets MikroORM make the same call with other rows, on a transaction context that only takes note. */
  build(rows: Entity[], recorder: QueryRecorder): Promise<unknown>;
}

/** Given to a query builder as its transaction context, it gets the statement in place of the server. */
export class QueryRecorder {
  readonly queries: Query[] = [];

  record(query: Query): Promise<never[]> {
    this.queries.push(query);
    return Promise.resolve([]);
  }
}

/** For each parameter, the place of its value among those of a call, or nothing if it is always the same. */
interface Template extends Query {
  readonly places: readonly (number | undefined)[];
}

/** A tree with a level for each part of a shape, which is quicker to search than a key is to spell out. */
interface Shape {
  template?: Promise<Template | undefined>;
  longer?: Map<unknown, Shape>;
}

const mostTemplates = 2000;
const plainTypes = new Set(['string', 'number', 'boolean', 'bigint']);
const optionsForSending = new Set(['ctx', 'em', 'logging', 'loggerContext', 'failHandler', 'flushMode', 'refresh']);
const optionsByValue = new Set(['schema', 'limit', 'lockMode', 'convertCustomTypes', '_populateWhere']);
const optionsIfEmpty = new Set(['populate', 'populateWhere', 'orderBy']);

/**
 * MikroORM takes longer to build a simple statement than PostgreSQL takes to run it. So for calls on one table that
 * differ only in plain values, it builds the statement once, with markers for the values.
 */
export class StatementTemplates {
  #shapes: Shape = {};
  #count = 0;
  readonly #columns = new Map<EntityMetadata, ReadonlySet<string>>();

  /** The statement that MikroORM would build for the call. There is none if anything but its values could change it. */
  queryFor(call: DriverCall): Promise<Query | undefined> | undefined {
    const values: unknown[] = [];
    const shape = this.#shapeOf(call, values);
    if (shape === undefined) return undefined;
    return this.#template(shape, call).then(
      (template) =>
        template && {
          sql: template.sql,
          params: template.places.map((place, index) => (place === undefined ? template.params[index] : values[place])),
        },
    );
  }

  #template(parts: readonly unknown[], call: DriverCall): Promise<Template | undefined> {
    let shape = this.#shapes;
    for (const part of parts) {
      let longer = shape.longer?.get(part);
      if (!longer) (shape.longer ??= new Map()).set(part, (longer = {}));
      shape = longer;
    }
    if (!shape.template && ++this.#count % mostTemplates === 0) this.#shapes = {};
    return (shape.template ??= record(call));
  }

  /** Adds the values that the shape leaves out to `values`. */
  #shapeOf({ method, meta, rows, options, schemas }: DriverCall, values: unknown[]): unknown[] | undefined {
    let columns = this.#columns.get(meta);
    if (!columns) this.#columns.set(meta, (columns = plainColumnsOf(meta)));
    const shape: unknown[] = [meta, meta.tableName, method, ...schemas];
    for (const row of rows) {
      const names = mikro.Utils.isPlainObject(row) ? mikro.Utils.getObjectQueryKeys(row) : [];
      if (names.length === 0) return undefined;
      shape.push(names.length);
      for (const name of names as string[]) {
        const value = (row as Entity)[name];
        if (!columns.has(name) || !isPlainValue(value)) return undefined;
        shape.push(name, value === null);
        if (value !== null) values.push(value);
      }
    }
    for (const name of Object.keys(options)) {
      const value = (options as Entity)[name];
      if (value === undefined || optionsForSending.has(name) || (optionsIfEmpty.has(name) && isEmpty(value))) continue;
      const isKnown = name === 'flags' ? isOnlyUnpaged(value) : optionsByValue.has(name) && isPlainValue(value);
      if (!isKnown) return undefined;
      shape.push(name, Array.isArray(value) ? value.length : value);
    }
    return shape;
  }
}

async function record(call: DriverCall): Promise<Template | undefined> {
  const markers: string[] = [];
  const mark = (value: unknown): unknown => (value === null ? null : markers[markers.push(`\0${markers.length}`) - 1]);
  const rows = (call.rows as Entity[]).map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, mark(value)])),
  );
  const recorder = new QueryRecorder();
  // The call itself will meet the same error.
  await call.build(rows, recorder).catch(() => (recorder.queries.length = 0));
  const [query, another] = recorder.queries;
  // A joined table brings its filters, and rows that only the query builder can take apart.
  if (!query || another || query.sql.includes(' join ')) return undefined;
  if (!markers.every((marker) => query.params.includes(marker))) return undefined;
  const places = query.params.map((param) => markers.indexOf(param as string));
  return { ...query, places: places.map((place) => (place < 0 ? undefined : place)) };
}

/** None, if the entity has no table of its own, or SQL from a function of the application's, which could vary. */
function plainColumnsOf(meta: EntityMetadata): ReadonlySet<string> {
  const isSpecial = (prop: EntityProperty): boolean =>
    Boolean(prop.formula || prop.hasConvertToJSValueSQL || prop.hasConvertToDatabaseValueSQL);
  const isPlain =
    !meta.virtual && meta.inheritanceType !== 'tpt' && !meta.root.props.concat(meta.props).some(isSpecial);
  return new Set(isPlain ? meta.props.filter(isPlainColumn).map(({ name }) => name) : []);
}

function isPlainColumn({ kind, owner, fieldNames, persist, embedded, customType }: EntityProperty): boolean {
  const { SCALAR, MANY_TO_ONE, ONE_TO_ONE } = mikro.ReferenceKind;
  const isOneColumn =
    (kind === SCALAR || kind === MANY_TO_ONE || (kind === ONE_TO_ONE && owner)) && fieldNames?.length === 1;
  return isOneColumn && persist !== false && !embedded && !(customType instanceof mikro.JsonType);
}

function isPlainValue(value: unknown): boolean {
  return value === null || plainTypes.has(typeof value) || value instanceof Date;
}

function isEmpty(value: unknown): boolean {
  return (Array.isArray(value) || mikro.Utils.isPlainObject(value)) && Object.keys(value as object).length === 0;
}

/** As `findOne` sets them. */
function isOnlyUnpaged(flags: unknown): boolean {
  return Array.isArray(flags) && flags.every((flag) => flag === mikro.QueryFlag.DISABLE_PAGINATE);
}
