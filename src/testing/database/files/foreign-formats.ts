/** Formats that the kit cannot load, by how they start: what each is, and what to do with it. */
const formats: readonly (readonly [start: string, description: string, fix: (file: string) => string])[] = [
  ['PGDMP', 'a pg_dump archive', restoreCommand],
  ['toc.dat\0', 'a pg_dump archive', restoreCommand],
  ['\x28\xb5\x2f\xfd', 'compressed with Zstandard', (file) => `Unpack it: zstd -d ${quoted(file)}`],
  ['\x04\x22\x4d\x18', 'compressed with LZ4', (file) => `Unpack it: lz4 -d ${quoted(file)}`],
  ['\xfd7zXZ\0', 'compressed with xz', (file) => `Unpack it: xz -dk ${quoted(file)}`],
  ['BZh91AY', 'compressed with bzip2', (file) => `Unpack it: bzip2 -dk ${quoted(file)}`],
  [
    'PK\x03\x04',
    'a ZIP archive or a workbook',
    (file) => `Save each sheet as CSV, or unpack it: unzip ${quoted(file)}`,
  ],
  ['\xd0\xcf\x11\xe0', 'a workbook', () => 'Save each sheet as CSV.'],
  ['SQLite format 3\0', 'an SQLite database', () => 'Export each table as CSV: sqlite3 -csv -header'],
  ['version https://git-lfs', 'a Git LFS pointer', () => 'Fetch the file itself: git lfs pull'],
];

/** If the bytes are of a format that cannot be loaded, a message that says which, and how to convert it. */
export function conversionOf(bytes: Buffer, file: string): string | undefined {
  const format = formats.find(([start]) => bytes.toString('latin1', 0, start.length) === start);
  return format && `${file} is ${format[1]}. ${format[2](file)}`;
}

export function restoreCommand(file: string): string {
  const restore = file.endsWith('.gz')
    ? `gzip -dc ${quoted(file)} | pg_restore --file=dump.sql`
    : `pg_restore --file=dump.sql ${quoted(file)}`;
  return `Convert it to SQL: ${restore}`;
}

function quoted(file: string): string {
  return /^[\w./-]+$/.test(file) ? file : JSON.stringify(file);
}
