import { existsSync, readFileSync } from 'node:fs';
import { codeOf } from '../errors/beanwright-error.js';

/** Names a process as `<pid>-<start time>`, so that a later one with the same id is not mistaken for it. */
export type ProcessStamp = string;

/** Undefined if the process has ended. Where there is no `/proc`, the start time is 0. */
export function stampOf(pid: number): ProcessStamp | undefined {
  try {
    if (!existsSync('/proc/self/stat')) {
      process.kill(pid, 0);
      return `${pid}-0`;
    }
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    // The command name comes first, in parentheses, and may itself hold spaces and parentheses.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? undefined : `${pid}-${fields[19]}`;
  } catch (error) {
    return codeOf(error) === 'EPERM' ? `${pid}-0` : undefined;
  }
}

export function ownStamp(): ProcessStamp {
  return stampOf(process.pid) ?? `${process.pid}-0`;
}

export function isRunning(stamp: ProcessStamp): boolean {
  return stampOf(Number.parseInt(stamp)) === stamp;
}
