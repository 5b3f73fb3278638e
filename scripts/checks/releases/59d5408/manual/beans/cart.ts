// cart.ts
import { Remove, Stateful, type TransactionCallbacks } from 'beanwright';

@Stateful({ idleTimeoutMs: 600_000 })
export class Cart implements TransactionCallbacks {
  #items: string[] = [];
  #saved: string[] = [];

  async add(item: string) {
    this.#items.push(item);
  }

  @Remove({ retainOnError: true })
  async checkOut() {
    return this.#items;
  }

  afterCompletion(committed: boolean) {
    if (committed) this.#saved = [...this.#items];
    else this.#items = [...this.#saved];
  }
}
