import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isFolder, readInput, type FileCode, type InputFile } from '../files/input-file.js';
import { roughText } from '../files/script-text.js';
import { unquoted } from './script-tokens.js';

const mention = /\\(i|ir|include|include_relative|copy\b.*?\bfrom)[ \t]+('(?:[^'\n]|'')*'|[^\s;]+)/gi;
const mentions = new WeakMap<InputFile, RegExpExecArray[]>();

/**
 * The file that `\i`, `\ir` or `\copy` names. psql starts at its working directory for all but `\ir`, and that was
 * either the project's folder or the script's.
 */
export function namedPath(command: string, name: string, scriptFolder: string, projectFolder: string): string {
  const beside = resolve(scriptFolder, name);
  if (command === 'ir' || command === 'include_relative') return beside;
  return existsSync(beside) && !existsSync(resolve(projectFolder, name)) ? beside : resolve(projectFolder, name);
}

/** The files that a script names outright, and those that they name. They are part of its fingerprint. */
export function namedFiles(script: InputFile | string, projectFolder: string, code: FileCode): Set<InputFile> {
  const found = new Set<InputFile>();
  const visit = (source: InputFile | string): void => {
    const folder = typeof source === 'string' ? projectFolder : dirname(source.path);
    for (const [, command = '', name = ''] of mentionsIn(source)) {
      const path = namedPath(command, unquoted(name), folder, projectFolder);
      if (!existsSync(path) || isFolder(path)) continue;
      const file = readInput(path, 'sql', code);
      if (found.has(file)) continue;
      found.add(file);
      if (!/^copy/i.test(command)) visit(file);
    }
  };
  visit(script);
  return found;
}

function mentionsIn(script: InputFile | string): RegExpExecArray[] {
  if (typeof script === 'string') return [...script.matchAll(mention)];
  const known = mentions.get(script) ?? mentionsIn(roughText(script));
  mentions.set(script, known);
  return known;
}
