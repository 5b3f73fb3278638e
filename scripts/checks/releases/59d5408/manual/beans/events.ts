// events.ts
import { Bean, Events, Inject, Observes, Stateless } from 'beanwright';

export class OrderPlaced {
  constructor(readonly id: number) {}
}

@Stateless()
export class Checkout {
  @Inject(Events) private events!: Events;

  async place(id: number) {
    await this.events.fire(new OrderPlaced(id));
  }
}

@Bean()
export class Receipts {
  @Observes(OrderPlaced, { during: 'afterCommit' })
  print(event: OrderPlaced) {
    console.log(`order ${event.id} is stored`);
  }
}
