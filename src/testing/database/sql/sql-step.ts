import { dirname } from 'node:path';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import type { Build } from '../build.js';
import { readInput, type FileCode, type InputFile } from '../files/input-file.js';
import { roughText, scriptText } from '../files/script-text.js';
import { digest, type SetupStep } from '../setup-step.js';
import { namedFiles } from './named-files.js';
import { Psql } from './psql.js';
import type { Script } from './script.js';
import { SqlSession } from './sql-session.js';

/** A step that runs a script in a session of its own, so that the script's settings reach no other. */
export interface SqlStep extends SetupStep {
  /** As `run`, and gives the names of the tables that got rows, or undefined if that may be any. */
  load(build: Build): Promise<ReadonlySet<string> | undefined>;
}

interface Traits {
  readonly isEmpty: boolean;
  readonly createsTables: boolean;
  readonly isFullDump: boolean;
}

const traits = new WeakMap<InputFile, Traits>();

/** A search path that the text sets also holds for the scripts after it, as with `psql -c … -f …`. */
export function sqlTextStep(script: Script): SqlStep {
  const named = namedFiles(script.text, script.folder, script.code);
  return sqlStep(digest(script.text), named, script.folder, async () => script, { passesSearchPath: true });
}

export function sqlFileStep(path: string, code: FileCode, folder: string): SqlStep {
  const file = readInput(path, 'sql', code);
  const named = namedFiles(file, folder, code);
  const { isEmpty, isFullDump } = traitsOf(file);
  if (isEmpty) throw new BeanwrightError(code, `${file.name} is empty. Export it again, or take it off the list.`);
  const step = sqlStep(file.fingerprint, named, folder, async ({ client }) => ({
    name: file.name,
    text: await scriptText(file, code, client),
    code,
    folder: dirname(path),
  }));
  return { ...step, isFullDump, createsTables: [file, ...named].some((each) => traitsOf(each).createsTables) };
}

function sqlStep(
  fingerprint: string,
  named: ReadonlySet<InputFile>,
  folder: string,
  scriptIn: (session: SqlSession) => Promise<Script>,
  { passesSearchPath = false } = {},
): SqlStep {
  const load: SqlStep['load'] = async (build) => {
    const session = await SqlSession.open(build);
    const script = await scriptIn(session);
    await new Psql(session, build, folder, named).run(script);
    if (session.inTransaction) {
      throw new BeanwrightError(
        script.code,
        `${script.name} ends inside a transaction, whose work would be lost. Add COMMIT.`,
      );
    }
    if (passesSearchPath) build.searchPath = await session.ownSearchPath();
    await session.close();
    return session.written;
  };
  return {
    fingerprint: digest('sql', fingerprint, ...[...named].map((file) => file.fingerprint)),
    load,
    async run(_, build) {
      await load(build);
    },
  };
}

function traitsOf(file: InputFile): Traits {
  let known = traits.get(file);
  if (known === undefined) {
    const text = roughText(file);
    const createsTables = /^[ \t]*create\s+(?:unlogged\s+)?table\b/im.test(text);
    const isFullDump = createsTables && /^-- PostgreSQL database dump$/m.test(text);
    traits.set(file, (known = { isEmpty: text.trim() === '', createsTables, isFullDump }));
  }
  return known;
}
