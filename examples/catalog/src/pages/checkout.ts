import { isDeepStrictEqual } from 'node:util';
import { Bean, Inject } from 'beanwright';
import { Stock } from '../stock.js';
import { Basket, type BasketLine } from './basket.js';

/** One confirmation page. Requests to a view run one at a time, so a second click finds what the first has done. */
@Bean({ scope: 'view' })
export class Checkout {
  @Inject(Basket) private basket!: Basket;
  @Inject(Stock) private stock!: Stock;
  #shown: readonly BasketLine[] = [];
  #buyer: string | undefined;

  /** Whom the order was placed for, once it has been. */
  get buyer(): string | undefined {
    return this.#buyer;
  }

  /** Whether another tab has changed the basket since this page showed it. */
  get outdated(): boolean {
    return !isDeepStrictEqual(this.#shown, this.basket.lines);
  }

  show(): readonly BasketLine[] {
    return (this.#shown = this.basket.lines);
  }

  async place(email: string): Promise<void> {
    // The lines leave the basket first, so that another tab cannot order them meanwhile.
    for (const { code } of this.#shown) this.basket.remove(code);
    try {
      await this.stock.reserve(email, this.#shown);
      this.#buyer = email;
    } catch (error) {
      for (const line of this.#shown) this.basket.add(line, line.quantity);
      throw error;
    }
  }
}
