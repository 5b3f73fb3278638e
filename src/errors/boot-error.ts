import { BeanwrightError, messageOf, withoutCode } from './beanwright-error.js';
import type { ErrorCode } from './codes.js';
import { counted } from './wording.js';

/** One thing that is wrong with an application. */
export interface Fault {
  readonly code: ErrorCode;
  /** What is wrong. Any further lines say how to fix it. */
  readonly message: string;
  /** The injection points that lead to the fault, nearest first. */
  readonly path: readonly string[];
}

/** `BOOT_FAILED`: every fault of an application, in one numbered report. */
export class BootError extends BeanwrightError {
  readonly faults: readonly Fault[];

  constructor(faults: readonly Fault[], options?: { cause?: unknown }) {
    super('BOOT_FAILED', describeFaults(faults), options);
    this.faults = faults;
  }
}

/** Keeps the code of our own errors; any other error becomes a fault under `code`. */
export function faultOf(error: unknown, code: ErrorCode, path: readonly string[] = []): Fault {
  return error instanceof BeanwrightError
    ? { code: error.code, message: withoutCode(error), path }
    : { code, message: messageOf(error), path };
}

const longestPrintedPath = 12;

function describeFaults(faults: readonly Fault[]): string {
  const heading = `${counted(faults.length, 'fault')} in the application`;
  return [heading, ...faults.map((fault, index) => describeFault(fault, `${index + 1}) `))].join('\n\n');
}

function describeFault({ code, message, path }: Fault, number: string): string {
  const [subject, ...advice] = message.split('\n');
  const steps = path.slice(0, longestPrintedPath).map((step) => `  needed by ${step}`);
  if (path.length > steps.length) steps.push(`  … and ${path.length - steps.length} more`);
  return [`${number}${code}: ${subject}`, ...steps, ...advice].join(`\n${' '.repeat(number.length)}`);
}
