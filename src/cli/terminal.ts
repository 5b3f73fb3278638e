import { createInterface } from 'node:readline';

const writeResult = process.stdout.write.bind(process.stdout);

/** Writes a result, which is all that goes to standard output. */
export function print(text: string): void {
  writeResult(`${text}\n`);
}

/** Writes progress, warnings and errors. */
export function tell(text: string): void {
  process.stderr.write(`${text}\n`);
}

/** From now on, what other code prints goes to standard error, where it cannot spoil a result. */
export function reserveStandardOutput(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** Asks a question that has to be answered with yes. The end of the input is a no. */
export async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  for await (const answer of createInterface({ input: process.stdin })) return /^y(?:es)?$/i.test(answer.trim());
  tell('');
  return false;
}
