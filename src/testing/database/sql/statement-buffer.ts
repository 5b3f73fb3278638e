const routineStart = /^create (?:or replace )?(?:function|procedure) /;

/** The statement that is being read. It follows the nesting, to know which semicolon ends it. */
export class StatementBuffer {
  readonly line: number;
  text = '';
  /** It is `COPY … FROM stdin`, whose rows follow in the script. */
  readsRows = false;
  #firstWords = '';
  #wordCount = 0;
  #previous = '';
  #parentheses = 0;
  /** The body of a routine may be BEGIN ATOMIC … END, with semicolons and CASE … END inside. */
  #blocks = 0;

  constructor(line: number) {
    this.line = line;
  }

  get isNested(): boolean {
    return this.#parentheses > 0 || this.#blocks > 0;
  }

  note(mark: string): void {
    if (mark === '(') this.#parentheses++;
    else if (mark === ')') this.#parentheses = Math.max(0, this.#parentheses - 1);
    else if (this.#parentheses === 0) this.#noteWord(mark.toLowerCase());
  }

  #noteWord(word: string): void {
    if (this.#wordCount++ < 4) this.#firstWords += `${word} `;
    if (word === 'stdin') this.readsRows ||= this.#previous === 'from' && this.#firstWords.startsWith('copy ');
    else if (word === 'atomic' && this.#previous === 'begin' && routineStart.test(this.#firstWords)) this.#blocks++;
    else if (word === 'case' && this.#blocks > 0) this.#blocks++;
    else if (word === 'end' && this.#blocks > 0) this.#blocks--;
    this.#previous = word;
  }
}
