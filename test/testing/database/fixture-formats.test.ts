import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderOf, loader } from './loader.js';

const load = await loader();
const setup = `create table person (id integer primary key, full_name text, born date, score numeric, kind text not null default 'new')`;
const loadFile = (name: string, content: string | Buffer) => load({ setup, fixtures: [name] }, { [name]: content });
const csv = 'id,full_name,born,score,kind\n1,"Zoë, K",1990-02-03,1234.5,\n2,,,,old\n';
const rows = ['id: 1, full_name: "Zoë, K", born: 1990-02-03, score: 1234.5', 'id: 2, kind: old'];

test.each<[string, string, string | Buffer]>([
  ['plain', 'person.csv', csv],
  ['with a mark, CRLF and empty rows', '01_Person.csv', `\ufeff${csv},,,,\n\n`.replaceAll('\n', '\r\n')],
  ['as Unicode text', 'person.tsv', Buffer.from(`\ufeff${csv.replaceAll(/,(?! )/g, '\t')}`, 'utf16le')],
  ['with decimal commas', 'person.csv', `sep=;\n${csv.replaceAll(/,(?! )/g, ';').replace('.5', ',5')}`],
  ['with numbers as floats', 'person.csv', csv.replace('\n1,', '\n1.0,').replace('1234.5', '1.2345E+03')],
  ['with a typed header', 'person.csv', csv.replace('id,full_name', 'ID,Full Name')],
  ['by table', 'all.yaml', `person:\n${rows.map((row) => `  - { ${row} }\n`).join('')}`],
  ['by label', 'person.yml', rows.map((row, index) => `row${index}: { ${row} }\n`).join('')],
  [
    'with comments',
    'all.json',
    '// People\n{ "person": [{ "id": 1, "full_name": "Zoë, K", "born": "1990-02-03", "score": 1234.5 }, /* */ { "id": 2, "kind": "old" }] }',
  ],
])('%s, %s gives the same rows', async (_, name, content) => {
  expect(await (await loadFile(name, content)).values('select person::text from person order by id')).toEqual([
    '(1,"Zoë, K",1990-02-03,1234.5,new)',
    '(2,,,,old)',
  ]);
});

test('CSV keeps a carriage return in a value, also when its rows end in CRLF', async () => {
  const { values } = await loadFile('person.csv', 'id,full_name\r\n1,"a\r\nb"\r\n');
  expect(await values('select full_name from person')).toEqual(['a\r\nb']);
});

test('YAML keeps the digits of a number as they are written', async () => {
  const { values } = await loadFile('person.yaml', '- { id: 1, full_name: 01234, score: 0.10000000000000000001 }');
  expect(await values(`select full_name || ' ' || score from person`)).toEqual(['01234 0.10000000000000000001']);
});

test.each<[string, string | Buffer, RegExp]>([
  ['person.csv', `People\n${csv}`, /line 2: cell 2 has no column under the header in line 1/],
  ['person.csv', csv.replace('1990-02-03', '03/02/1990'), /column "born": .*day or the month first.*line 2/],
  ['person.csv', csv.replace('1234.5', '4.11111E+15'), /column "score": a spreadsheet has rounded.*line 2/],
  ['person.csv', csv.replace('1234.5', '"1,234"'), /column "score": .*"1,234".*line 2/s],
  ['person.csv', 'id;score\n1;1.234', /column "score": "1\.234" could be read with a decimal comma/],
  ['person.csv', `${csv}3,"open`, /line 4: not valid CSV/],
  ['person.csv', Buffer.from(csv, 'latin1'), /line 2: the text is neither UTF-8 nor UTF-16/],
  ['person.yaml', '- id: 1\n  id: 2', /line 2: not valid YAML/],
  ['person.yaml', '- id: <%= 1 %>', /line 1: the ERB template is not run/],
  ['a.json', '{ "person": [{ "id": 1, "kind": "\\u0000" }] }', /column "kind": PostgreSQL cannot store a NUL/],
])('%s is refused with its line and the cause (%#)', async (name, content, message) => {
  const error = await loadFile(name, content).catch((cause: unknown) => cause);
  expect(error).toMatchObject({ code: 'FIXTURE_INVALID', message: expect.stringMatching(message) });
  expect(String(error)).toContain(name);
});

test('a file past the limit of its format is refused', async () => {
  const path = join(folderOf({ 'person.csv': '' }), 'person.csv');
  truncateSync(path, 2 ** 26 + 1);
  await expect(load({ fixtures: [path] })).rejects.toThrow('person.csv holds more than 64 MB');
});
