import { Bean } from 'beanwright';
import type { Line } from '../stock.js';

export interface BasketLine extends Line {
  readonly name: string;
  readonly priceCents: number;
}

/** A visitor's order in the making. It is the same on every page and in every tab. */
@Bean({ scope: 'session' })
export class Basket {
  readonly #lines = new Map<string, BasketLine>();

  get lines(): BasketLine[] {
    return [...this.#lines.values()];
  }

  quantityOf(code: string): number {
    return this.#lines.get(code)?.quantity ?? 0;
  }

  add({ code, name, priceCents }: Omit<BasketLine, 'quantity'>, quantity: number): void {
    this.#lines.set(code, { code, name, priceCents, quantity: this.quantityOf(code) + quantity });
  }

  remove(code: string): void {
    this.#lines.delete(code);
  }
}
