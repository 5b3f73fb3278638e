import { Bean, Config, Inject, lazy, Lock, Observes, qualified, Transactional } from 'beanwright';
import { PersistenceContext } from 'beanwright/orm';
import { assertDeclarations, declarationsOf } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { Mailer, Purchased, Shop } from '../shop.js';

class Base {
  @PersistenceContext({ unit: 'main' }) em;
  @Transactional() async save() {}
}

@Bean({ scope: 'request', inject: [() => Later], qualifiers: ["o'clock"] })
class Desk extends Base {
  @Inject(lazy(qualified(Mailer, 'fast'))) #mailer;
  @Inject(() => Later) later;
  @Config('limit', z.number()) limit;

  @Transactional({ readOnly: true, dontRollbackOn: [RangeError] })
  @Lock('read')
  override async save() {
    return this.#mailer;
  }

  @Observes(Purchased, { during: 'afterCommit' }) hear() {}
}
class Later {}

test('declarations read as they were written, and are fit for a snapshot', () => {
  expect(declarationsOf(Desk)).toMatchInlineSnapshot(`
    {
      "class": [
        "@Bean({ inject: [() => Later], qualifiers: ['o\\'clock'], scope: 'request' })",
      ],
      "fields": {
        "#mailer": [
          "@Inject(lazy(qualified(Mailer, 'fast')))",
        ],
        "em": [
          "@PersistenceContext({ unit: 'main' })",
        ],
        "later": [
          "@Inject(() => Later)",
        ],
        "limit": [
          "@Config('limit', schema)",
        ],
      },
      "methods": {
        "hear": [
          "@Observes(Purchased, { during: 'afterCommit' })",
        ],
        "save": [
          "@Transactional({ dontRollbackOn: [RangeError], readOnly: true })",
          "@Lock('read')",
        ],
      },
    }
  `);
});

const shop = {
  class: ['@Stateless()'],
  fields: { em: ['@PersistenceContext()'], events: ['@Inject(Events)'], mailer: ['@Inject(Mailer)'] },
  methods: { audit: ["@Transactional({ propagation: 'REQUIRES_NEW' })"] },
};

test('the exact set passes, in any order', () => {
  const desk = declarationsOf(Desk);
  expect(() => assertDeclarations(Shop, shop)).not.toThrow();
  expect(() =>
    assertDeclarations(Desk, { ...desk, methods: { ...desk.methods, save: desk.methods.save.toReversed() } }),
  ).not.toThrow();
});

test.for([
  ['another value', { methods: { audit: ['@Transactional()'] } }, /\+ .*REQUIRES_NEW.*\n- .*@Transactional\(\)/],
  ['one too many', { class: ['@Stateless()', '@Lock()'] }, /\n- .*@Lock\(\)/],
  ['a part that is left out', { fields: undefined }, /\n\+ .*@Inject\(Mailer\)/],
] as const)('%s is shown as a diff', ([, change, diff]) => {
  const asserting = () => assertDeclarations(Shop, { ...shop, ...change });
  expect(asserting).toThrow(/^The declarations of Shop are not as expected:/);
  expect(asserting).toThrow(diff);
});

test('an instance, or a misspelt part, is refused', () => {
  expect(() => declarationsOf(new Shop())).toThrow('must be a class');
  expect(() => assertDeclarations(Shop, { method: {} })).toThrow('has no option "method"');
});
