// The application that most tests of the kit boot.
import { defineEntity, p, type EntityManager } from '@mikro-orm/postgresql';
import { Bean, defineApp, Events, Inject, Observes, Stateless, token, Transactional, Transactions } from 'beanwright';
import { PersistenceContext, persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';

export const Customer = defineEntity({
  name: 'Customer',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    purchases: () => p.oneToMany(Purchase).mappedBy('customer'),
  },
});
export const Purchase = defineEntity({
  name: 'Purchase',
  properties: {
    id: p.integer().primary(),
    item: p.string().length(20).fieldName('item_name').unique(),
    customer: () => p.manyToOne(Customer).nullable().inversedBy('purchases'),
  },
});
export const Audit = defineEntity({ name: 'Audit', properties: { id: p.integer().primary(), text: p.text() } });

export const Mailer = token<{ send(text: string): Promise<void> }>('Mailer');

export class Purchased {
  constructor(readonly item: string) {}
}

@Bean()
export class Purchases extends Repository(Purchase) {}

@Stateless()
export class Shop {
  @PersistenceContext() em!: EntityManager;
  @Inject(Mailer) mailer;
  @Inject(Events) events!: Events;

  async buy(item: string) {
    this.em.create(Purchase, { item });
    await this.em.flush();
    await this.audit(item);
    await this.events.fire(new Purchased(item));
    await this.mailer.send(item);
  }

  @Transactional({ propagation: 'REQUIRES_NEW' })
  async audit(text: string) {
    this.em.create(Audit, { text });
  }

  async itemsByCustomer(populate: 'purchases'[]) {
    const items: string[][] = [];
    for (const customer of await this.em.findAll(Customer, { populate, orderBy: { id: 'asc' } })) {
      items.push((await customer.purchases.loadItems()).map(({ item }) => item));
    }
    return items;
  }
}

@Stateless()
export class Returns {
  @Inject(Purchases) purchases!: Purchases;
  @Inject(Transactions) transactions!: Transactions;
  outcomes: string[] = [];

  async refund(id: number) {
    this.transactions.afterCommit(() => this.outcomes.push('committed'));
    this.transactions.afterRollback(() => this.outcomes.push('rolled back'));
    await this.purchases.remove(await this.purchases.get(id));
  }
}

@Bean()
export class Receipts {
  items: string[] = [];

  @Observes(Purchased, { during: 'afterCommit' })
  print({ item }: Purchased) {
    this.items.push(item);
  }
}

@Bean({ provides: Mailer })
export class SilentMailer {
  async send() {}
}

export const entities = [Customer, Purchase, Audit];
export const services = [Shop, Returns, Receipts, SilentMailer];
export const unit = persistenceUnit({ entities, schema: 'update' });
export const shop = defineApp({ beans: [services, dataSource({}), unit] });
