import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeText } from '../../container/configuration/text-file.js';
import { traceHeader, traceSuffix, type TraceRecord } from '../../container/tracing/trace-file/format.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { usageError } from '../command.js';
import type { TracedRun } from './page-data.js';
import { RunAssembly } from './run-assembly.js';

type Warn = (message: string) => void;

/** Reads trace files, and folders of them, into runs in the order they started. Damaged lines are skipped and told. */
export function readTraces(paths: readonly string[], warn: Warn): TracedRun[] {
  return [...new Set(paths.flatMap(filesAt))]
    .flatMap((file) => readTrace(file, warn))
    .toSorted((a, b) => Date.parse(a.startedAt) - Date.parse(b.startedAt));
}

function filesAt(path: string): string[] {
  const advice = `Write one by running the tests or the application with BEANWRIGHT_TRACE=${path}`;
  if (!existsSync(path)) throw usageError(`there is no trace at ${path}. ${advice}`);
  if (!statSync(path).isDirectory()) return [path];
  const files = readdirSync(path).filter((name) => name.endsWith(traceSuffix));
  if (files.length === 0)
    throw new BeanwrightError('TRACE_INVALID', `${path} holds no *${traceSuffix} file. ${advice}`);
  return files.toSorted().map((name) => join(path, name));
}

function readTrace(file: string, warn: Warn): TracedRun[] {
  const lines = textOf(file)
    .split(/\r\n?|\n/)
    .map((text, index) => ({ text: text.trim(), number: index + 1 }))
    .filter(({ text }) => text !== '');
  const header = lines.shift()?.text ?? '';
  if (lines.length === 0 && JSON.stringify(traceHeader).startsWith(header)) {
    warn(`${file} ends before its first record.`);
    return [];
  }
  checkHeader(file, parse(header));
  const garbled = lines.slice(0, -1).find(({ text }) => text.includes('\uFFFD'));
  if (garbled) warn(`${file}: line ${garbled.number} is not UTF-8, so some names may be garbled.`);
  const assembly = new RunAssembly();
  const damaged = [];
  for (const line of lines) {
    if (line.text === header) assembly.restart();
    else if (!assembly.add(parse(line.text) as TraceRecord | undefined)) damaged.push(line);
  }
  const [first] = damaged;
  if (first && first === lines.at(-1)) warn(`${file} is cut short at line ${first.number}. What came before is shown.`);
  else if (first) warn(`${file}: line ${first.number} cannot be read. Lines skipped in all: ${damaged.length}.`);
  return assembly.runs;
}

function textOf(file: string): string {
  try {
    const bytes = readFileSync(file);
    const isUtf16 = bytes.subarray(0, 4).includes(0);
    // A killed process may have written half a character, which a strict decoder would refuse.
    return isUtf16 ? decodeText(file, bytes) : new TextDecoder().decode(bytes);
  } catch (cause) {
    throw new BeanwrightError('TRACE_INVALID', `${file} cannot be read: ${messageOf(cause)}`, { cause });
  }
}

function checkHeader(file: string, header: unknown): void {
  const { format, version } = (header ?? {}) as Record<string, unknown>;
  if (format !== traceHeader.format) {
    throw new BeanwrightError(
      'TRACE_INVALID',
      `${file} is not a trace, as it does not start with the header of one. Pass a file that BEANWRIGHT_TRACE wrote.`,
    );
  }
  if (version !== traceHeader.version) {
    throw new BeanwrightError(
      'TRACE_INVALID',
      `${file} has format version ${JSON.stringify(version)}, and this Beanwright reads version ${traceHeader.version}. ` +
        'Use the Beanwright that wrote it, or record it again.',
    );
  }
}

function parse(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
