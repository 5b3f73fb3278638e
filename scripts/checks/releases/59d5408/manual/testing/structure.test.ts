// structure.test.ts
import { assertDeclarations, assertMapping, withTestApp } from 'beanwright/testing';
import { test } from 'vitest';
import shop, { Checkout, Payments, Product } from './shop.js';

test('a product has a generated id', () =>
  assertMapping(Product, { table: 'product', id: { generation: 'serial' }, columns: { stock: { nullable: false } } }));

test('the checkout is stateless', () =>
  assertDeclarations(Checkout, {
    class: ['@Stateless()'],
    fields: { products: ['@Inject(Products)'], payments: ['@Inject(Payments)'], events: ['@Inject(Events)'] },
  }));

const setup = 'create table product (id serial primary key, stock int not null)';

test('the schema fits the entities', () =>
  withTestApp(shop, { setup, mocks: [Payments] }, (app) => app.assertSchemaMatches()));
