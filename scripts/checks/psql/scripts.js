// Random scripts that psql loads without an error. Their values and comments are full of what looks like syntax.
import fc from 'fast-check';

export const seenSql = 'create table seen (id serial, value text)';

const marks = String.raw`; ' '' " \ \\ $ $$ $a$ -- /* */ ( ) :v :'v' :: \. \q \set E' begin end case a é 🌱`.split(' ');
const noise = fc
  .array(fc.constantFrom(...marks, ' ', '\n', '\t', '\r', '\r\n'), { maxLength: 6 })
  .map((all) => all.join(''));
const oneLine = noise.map((text) => text.replaceAll(/[\r\n]/g, ''));

const doubled = (text, mark) => text.replaceAll(mark, () => mark + mark);
const escaped = (text) => text.replaceAll(/['\\]/g, String.raw`\$&`);

/** A template whose parts are drawn at random. */
const sql = (strings, ...parts) => fc.tuple(...parts).map((values) => String.raw(strings, ...values));

const comment = noise.map((text) => text.replaceAll('*', ''));
const gap = fc.oneof(
  fc.constantFrom(' ', '\n', '\t', '\r\n', '\f'),
  oneLine.map((text) => ` --${text}\n`),
  sql` /* ${comment} */ `,
  sql` /* ${comment} /* ${comment} */ ${comment} */ `,
);

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    noise.map((text) => `'${doubled(text, "'")}'`),
    noise.map((text) => `E'${escaped(text)}'`),
    noise.map((text) => `e'${doubled(doubled(text, "'"), '\\')}'`),
    noise.map((text) => `U&'${doubled(doubled(text, "'"), '\\')}'`),
    noise.map((text) => `$$${text.replaceAll('$', '')}$$`),
    noise.map((text) => `$é_1$${text} $é_1$`),
    fc.constantFrom(":'v'", ':n::text', ':{?v}::text', ':{?unset}::text', "(array['a','b'])[1:1]::text", "x'1f'::text"),
    fc.constantFrom("(select 'a' as a$b$)", '(select \'a\' as "end")', "(select name'\\')", '(1-/**/-1)::text'),
    noise.map((text) => `(select 'a' as "x${doubled(text, '"')}")`),
    sql`(${tie('value')}${gap}||${gap}${tie('value')})`,
    sql`case when true then ${tie('value')}${gap}end`,
  ),
}));

const insert = sql`insert${gap}into seen (value) values${gap}(${value})`;
const copyEscapes = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const textRow = noise.map((text) => text.replaceAll(/[\\\n\r\t]/g, (character) => copyEscapes[character]));
// Before PostgreSQL 18, \. on a line of its own ends the rows even inside quotes.
const csvRow = noise.map((text) => `"${doubled(text.replaceAll('\\.', ''), '"')}"`);
const setting = oneLine.map((text) => `'${escaped(text)}'`);
const condition = fc.constantFrom('true', 'off', '1', ':{?v}', ':{?unset}');

const statement = fc.oneof(
  { weight: 6, arbitrary: sql`${insert}${gap};` },
  sql`;${gap};`,
  sql`${insert} \; ${insert};`,
  sql`${insert} \g${fc.constant('\n')}`,
  sql`begin; ${insert}; ${fc.constantFrom('commit', 'end', 'rollback')};`,
  sql`\set v ${setting}${setting}${fc.constantFrom('\n', ' \\\\ ', ' \\echo a\n')}`,
  sql`select ${value} as v \gset${fc.constant('\n')}`,
  sql`select format('insert into seen (value) values (%L)', (${value})::text) \gexec${fc.constant('\n')}`,
  sql`select ${value} \r${fc.constant('\n')}`,
  fc
    .tuple(condition, insert, condition, insert, insert)
    .map(([a, b, c, d, e]) => `\\if ${a}\n${b};\n\\elif ${c}\n${d};\n\\else\n${e};\n\\endif\n`),
  // The kit loads neighbouring COPY blocks in one transaction, so each is followed by a statement.
  fc.tuple(textRow, textRow).map((rows) => `COPY seen (value) FROM stdin;\n${rows.join('\n')}\n\\.\nselect;`),
  csvRow.map((row) => `copy seen (value) from stdin csv; select;\n${row}\n\\.\n`),
  textRow.map((row) => `\\copy seen (value) from stdin\n${row}\n\\.\nselect;`),
  sql`create or replace function f() returns text begin${gap}atomic select 1; select ${value};${gap}end; insert into seen (value) select f();`,
  sql`create rule r as on delete to seen do also (${insert}; ${insert}); drop rule r on seen;`,
  noise.map(
    (text) =>
      `set standard_conforming_strings = off;\ninsert into seen (value) values ('${escaped(text)}');\nset standard_conforming_strings = on;\n`,
  ),
);

export const scripts = fc
  .tuple(fc.array(sql`${statement}${gap}`, { maxLength: 200, size: 'max' }), insert)
  .map(([statements, last]) => `\\set v first\n\\set n 1\n${statements.join('')}${last}`);
