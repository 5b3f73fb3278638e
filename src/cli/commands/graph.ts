import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import { messageOf } from '../../errors/beanwright-error.js';
import { BootError } from '../../errors/boot-error.js';
import { ApplicationFile } from '../application-file.js';
import { commandFailed, exitCodes, readArguments, usageError, type Command } from '../command.js';
import type { BeanGraph } from '../graph/bean-graph.js';
import { describeGraph } from '../graph/describe-graph.js';
import { toDot, toMermaid } from '../graph/diagrams.js';
import { inspectorPage } from '../inspector/page.js';
import { readTraces } from '../inspector/read-traces.js';
import { print, tell } from '../terminal.js';

const textFormats = {
  mermaid: toMermaid,
  dot: toDot,
  json: (beans: BeanGraph) => JSON.stringify(beans, undefined, 2),
};

type Format = keyof typeof textFormats | 'html';

const formatsByExtension: Readonly<Record<string, Format>> = {
  '.mmd': 'mermaid',
  '.mermaid': 'mermaid',
  '.dot': 'dot',
  '.gv': 'dot',
  '.json': 'json',
  '.html': 'html',
  '.htm': 'html',
};

export const graph: Command = {
  help: `Usage: beanwright graph FILE [options]

Draws the beans of the application that FILE has as its default export. No bean is built.
An application with faults is drawn too, and the exit code is 1.

Options:
  -f, --format NAME   mermaid, dot, json or html; the default follows --out, or is mermaid
  -o, --out PATH      Write to this file in place of standard output
  --profile NAME      The active profiles, in place of the application's; repeat it for several
  --trace PATH        A trace file, or a folder of them, to show on the page; FILE may then be left out

Example:
  BEANWRIGHT_TRACE=traces npm test
  beanwright graph src/app.ts --trace traces --out inspector.html`,

  async run(args) {
    const { operand, values } = readArguments(args, {
      format: { type: 'string', short: 'f' },
      out: { type: 'string', short: 'o' },
      profile: { type: 'string', multiple: true },
      trace: { type: 'string', multiple: true },
    });
    const format = chooseFormat(values);
    const file = operand === undefined && values.trace ? undefined : new ApplicationFile(operand);
    const delegated = file?.delegate();
    if (delegated !== undefined) return delegated;

    const runs = readTraces(values.trace ?? [], tell);
    const checked = await file?.plan(values.profile);
    const beans = checked && describeGraph(checked);
    const text =
      beans && format !== 'html'
        ? textFormats[format](beans)
        : await inspectorPage({ title: operand ?? 'Trace', graph: beans, runs });
    if (values.out === undefined) print(text);
    else save(values.out, text);

    if (checked?.faults.length) throw new BootError(checked.faults);
    return exitCodes.success;
  },
};

function chooseFormat({ format, out, trace }: { format?: string; out?: string; trace?: string[] }): Format {
  if (out !== undefined && /\.[cm]?[jt]sx?$/i.test(out))
    throw usageError(`--out would write over source code: ${out}.`);
  const extension = extname(out ?? '').toLowerCase();
  if (format === undefined && extension !== '' && !formatsByExtension[extension])
    throw usageError(`no format goes by ${extension}. Use .mmd, .dot, .json or .html, or give --format.`);
  const chosen = format ?? formatsByExtension[extension] ?? (trace ? 'html' : 'mermaid');
  if (chosen !== 'html' && !Object.hasOwn(textFormats, chosen))
    throw usageError(`there is no format "${chosen}". Use mermaid, dot, json or html.`);
  if (trace && chosen !== 'html') throw usageError('only the format html can show a trace.');
  return chosen as Format;
}

/** How each format starts. */
const earlierGraph =
  /^(?:$|flowchart LR|digraph beans|\{\s+"version": \d+,\s+"profiles"|[^]{0,400}<title>Beanwright inspector)/;

function save(path: string, text: string): void {
  try {
    if (existsSync(path) && !earlierGraph.test(readFileSync(path, 'utf8')))
      throw new Error('it exists, and is not a graph');
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${text}\n`);
  } catch (error) {
    throw commandFailed(`${path} cannot be written (${messageOf(error)}). Give --out another path.`, error);
  }
  tell(`Wrote ${path}`);
}
