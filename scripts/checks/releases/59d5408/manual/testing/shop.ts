// shop.ts
import { defineEntity, p } from '@mikro-orm/postgresql';
import { Bean, Events, Inject, Stateless, defineApp, token } from 'beanwright';
import { Repository, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';

export const Product = defineEntity({
  name: 'Product',
  properties: { id: p.integer().primary(), stock: p.integer() },
});

export interface Payments { charge(customer: string): Promise<string> }
export const Payments = token<Payments>('Payments');

export class Sold {}

@Bean({ scope: 'request' })
export class Customer { name = 'guest' }

@Bean()
export class Products extends Repository(Product) {}

@Stateless()
export class Checkout {
  @Inject(Products) private products!: Products;
  @Inject(Payments) private payments!: Payments;
  @Inject(Events) private events!: Events;

  async sell(id: number, customer: string) {
    (await this.products.get(id)).stock--;
    await this.events.fire(new Sold());
    return this.payments.charge(customer);
  }
}

export default defineApp({
  beans: [Checkout, Customer, dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Product] })],
});
