import { CronDate, CronExpressionParser, type CronExpression } from 'cron-parser';

/** No change of the clocks is longer. */
const changeMs = 2 * 3_600_000;

/** A cron expression in a time zone. The constructor throws if either is wrong, or if there is no tick. */
export class Cron {
  /** Differs between two that may have different ticks. */
  readonly description: string;
  readonly #timeZone: string;
  readonly #expression: CronExpression;
  /** The last question to `after`, and its answer, which is where the expression stands. */
  #last = { time: Infinity, tick: Infinity };

  /** `seed` decides what an `H` stands for, so that all processes agree on it. */
  constructor(text: string, timeZone: string, seed: string) {
    // The parser would fill in missing fields.
    if (!/^\s*(?:@\w+|\S+(?:\s+\S+){4,5})\s*$/.test(text))
      throw new Error('it needs five fields, or six with the seconds first');
    this.#timeZone = new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
    this.description = `${text} ${timeZone}`;
    this.#expression = CronExpressionParser.parse(text.trim(), { tz: this.#timeZone, hashSeed: seed });
    this.#expression.next();
  }

  /** The first tick after a time. Both are in milliseconds since the epoch. */
  after(time: number): number {
    let { tick } = this.#last;
    if (time < this.#last.time || time > tick + 1000) {
      // The parser handles a change of the clocks only if it counts across it. Started just after one, it would lose a
      // tick of the skipped hour, and give one of the repeated hour again.
      tick = this.#offsetAt(time - changeMs) === this.#offsetAt(time) ? time : time - changeMs;
      this.#expression.reset(new Date(tick));
    }
    while (tick <= time) tick = this.#expression.next().getTime();
    this.#last = { time, tick };
    return tick;
  }

  #offsetAt(time: number): number {
    return new CronDate(new Date(time), this.#timeZone).getUTCOffset();
  }
}
