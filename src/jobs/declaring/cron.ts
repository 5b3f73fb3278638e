import { CronExpressionParser, type CronExpression } from 'cron-parser';

/** A cron expression in a time zone. The constructor throws if either is wrong, or if there is no tick. */
export class Cron {
  /** Differs between two that may have different ticks. */
  readonly description: string;
  readonly #expression: CronExpression;

  /** `seed` decides what an `H` stands for, so that all processes agree on it. */
  constructor(text: string, timeZone: string, seed: string) {
    // The parser would fill in missing fields.
    if (!/^\s*(?:@\w+|\S+(?:\s+\S+){4,5})\s*$/.test(text))
      throw new Error('it needs five fields, or six with the seconds first');
    new Intl.DateTimeFormat('en', { timeZone });
    this.description = `${text} ${timeZone}`;
    this.#expression = CronExpressionParser.parse(text.trim(), { tz: timeZone, hashSeed: seed });
    this.after(Date.now());
  }

  /** The first tick after a time. Both are in milliseconds since the epoch. */
  after(time: number): number {
    this.#expression.reset(new Date(time));
    return this.#expression.next().getTime();
  }
}
