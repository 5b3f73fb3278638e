import { existsSync } from 'node:fs';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import type { Rule } from '../../../errors/check-options.js';
import { isFolder, pathOf } from '../files/input-file.js';
import { migrationsStep, type Migrations } from '../migrations/migrations-step.js';
import type { Project, SetupStep } from '../setup-step.js';
import { sqlFileStep, sqlTextStep } from '../sql/sql-step.js';
import { isProgram, programStep, type SetupFunction, type SetupProgram } from './program-step.js';
import { workingProject } from './project.js';

type SetupPart = string | URL | Migrations | SetupFunction | SetupProgram;

/** SQL text, an SQL file, a folder of migrations, a function or a command; or a list of those, in their order. */
export type Setup = SetupPart | readonly SetupPart[];

export const aSetup: Rule = {
  expected: 'SQL text, the path of a file, { migrations }, a function, { run, inputs }, or a list of those',
  accepts: (value) =>
    [value].flat().every((part) => isLocation(part) || isProgram(part) || 'migrations' in Object(part)),
};

/** Fixtures find their tables as the application does. */
const endOfSetup: SetupStep = {
  fingerprint: 'end of set-up',
  async run(_, build) {
    build.searchPath = undefined;
  },
};

export function setupSteps(setup: Setup | undefined, project: Project = workingProject()): SetupStep[] {
  if (setup === undefined) return [];
  if (!aSetup.accepts(setup)) {
    throw new BeanwrightError('INVALID_OPTION', `The setup of a test database must be ${aSetup.expected}.`);
  }
  const steps = Array.isArray(setup)
    ? setup.map((part: SetupPart, index) => stepOf(part, `The SQL in setup[${index}]`, project))
    : [stepOf(setup as SetupPart, 'The setup SQL', project)];
  return [...steps, endOfSetup];
}

function stepOf(part: SetupPart, name: string, project: Project): SetupStep {
  const { folder } = project;
  if (isProgram(part)) return programStep(part, project);
  if (!isLocation(part)) return migrationsStep(part, folder);
  if (typeof part === 'string' && !isPath(part, folder)) {
    return sqlTextStep({ name, text: part, code: 'SETUP_FAILED', folder });
  }
  const path = pathOf(part, folder);
  if (path === undefined) throw new BeanwrightError('INVALID_OPTION', 'A URL in the setup must be that of a file.');
  return isFolder(path) ? migrationsStep({ migrations: path }, folder) : sqlFileStep(path, 'SETUP_FAILED', folder);
}

export function isLocation(value: unknown): value is string | URL {
  // Under Jest, the tests' `URL` is not the class that the kit sees.
  return typeof value === 'string' || Object.prototype.toString.call(value) === '[object URL]';
}

/** No statement is a single word with a dot or a slash in it, or ends like the name of an SQL file. */
function isPath(text: string, folder: string): boolean {
  if (text.trim() === '' || /[;\n]|^\\\w+\s/.test(text)) return false;
  const looksLikeOne = /^\S*[./\\]\S*$/.test(text) || (/\.sql(?:\.gz)?$/i.test(text) && !text.includes('--'));
  return looksLikeOne || existsSync(pathOf(text, folder) ?? '');
}
