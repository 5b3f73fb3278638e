export const seededRows = 200;

export const tableNames = (count) => Array.from({ length: count }, (_, index) => `t${index + 1}`);

export const createSql = (tables) =>
  tables
    .map((table) => `create table ${table} (id serial primary key, name text not null, amount integer);`)
    .join('\n');

export const seedSql = (tables) =>
  tables
    .map(
      (table) => `insert into ${table} (name, amount) select 'row ' || n, n from generate_series(1, ${seededRows}) n;`,
    )
    .join('\n');

export const truncateSql = (tables) => `truncate ${tables.join(', ')} restart identity;`;
