/** The `\if` blocks that a script has open. */
export class Branches {
  /** For each: whether its present branch runs, a later one still may, or none does any more. */
  readonly #open: ('running' | 'waiting' | 'done')[] = [];

  get isSkipping(): boolean {
    return this.#open.some((state) => state !== 'running');
  }

  get isOpen(): boolean {
    return this.#open.length > 0;
  }

  /** False if the command is not one of `\if`, `\elif`, `\else` and `\endif`. It throws for one that is wrong. */
  follow(command: string, condition: string): boolean {
    if (command === 'if') this.#open.push(this.isSkipping ? 'done' : stateFor(condition));
    else if (['elif', 'else', 'endif'].includes(command)) {
      const state = this.#open.pop();
      if (state === undefined) throw new Error(`\\${command} has no \\if`);
      if (command !== 'endif')
        this.#open.push(state === 'waiting' ? stateFor(command === 'else' ? 'on' : condition) : 'done');
    } else return false;
    return true;
  }
}

/** psql takes anything else as false, such as a variable that is not set. */
function stateFor(condition: string): 'running' | 'waiting' {
  return /^(?:t|tr|tru|true|y|ye|yes|on|1)$/i.test(condition) ? 'running' : 'waiting';
}
