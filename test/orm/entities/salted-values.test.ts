import { defineEntity, EntityManager, p, Type } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { describe, expect } from 'vitest';

let salt = 0;

class Encrypted extends Type {
  convertToDatabaseValue = (text) => text && `${text}#${salt++}`;
  convertToJSValue = (stored) => stored?.split('#')[0];
  getColumnType = () => 'text';
}

class Hashed extends Type {
  convertToDatabaseValue = (text) => (!text || text.includes('#') ? text : `${text}#${salt++}`);
  getColumnType = () => 'text';
}

const Card = defineEntity({ name: 'Card', embeddable: true, properties: { pin: p.type(Encrypted) } });
const Account = defineEntity({
  name: 'Account',
  properties: {
    id: p.integer().primary(),
    version: p.integer().version(),
    secret: p.type(Encrypted).nullable(),
    password: p.type(Hashed).nullable(),
    card: () => p.embedded(Card).nullable(),
    spare: () => p.embedded(Card).object().nullable(),
  },
});
const Login = defineEntity({
  name: 'Login',
  properties: { id: p.integer().primary(), account: () => p.manyToOne(Account) },
});

const unit = persistenceUnit({ entities: [Card, Account, Login], schema: 'update' });
const test = beanTest(defineApp({ beans: [dataSource({ url: 'embedded' }), unit] })).extend({
  em: ({ app }, use) => use(app.get(EntityManager)),
  tx: ({ app }, use) => use((work) => app.get(Transactions).run(work)),
});

const values = {
  secret: (text) => ({ secret: text }),
  password: (text) => ({ password: text }),
  card_pin: (text) => ({ card: { pin: text } }),
  [`spare->>'pin'`]: (text) => ({ spare: { pin: text } }),
};

describe.for(Object.keys(values))('the salted value %s', (column) => {
  const stored = async ({ db }) =>
    (await db.query(`select split_part(${column}, '#', 1) as text, version from account`)).rows;

  test('is written once', async ({ app, em, tx }) => {
    em.getEventManager().registerSubscriber({ beforeCreate() {} });
    await tx(async () => void em.create(Account, values[column]('first')));
    expect(await stored(app)).toEqual([{ text: 'first', version: 1 }]);
  });

  test('is written again if it is changed during the flush', async ({ app, em, tx }) => {
    em.getEventManager().registerSubscriber({ afterCreate: ({ entity }) => em.assign(entity, values[column]('late')) });
    await tx(async () => void em.create(Account, values[column]('first')));
    expect(await stored(app)).toEqual([{ text: 'late', version: 2 }]);
  });

  test('is written again if it is changed while its update runs', async ({ app, em, tx }) => {
    await tx(async () => void em.create(Account, values[column]('first')));
    em.getEventManager().registerSubscriber({
      beforeUpdate({ entity }) {
        if (entity.version === 1) setImmediate(() => em.assign(entity, values[column]('late')));
      },
      afterUpdate: () => new Promise(setImmediate),
    });
    await tx(async () => void em.assign(await em.findOne(Account, 1), values[column]('second')));
    expect(await stored(app)).toEqual([{ text: 'late', version: 3 }]);
  });
});

test('an encrypted value that was only read is no edit, before a statement or once detached', async ({
  app,
  em,
  tx,
}) => {
  await tx(async () => void em.create(Account, { secret: 'first' }));
  const detached = await em.findOne(Account, 1);
  await tx(async () => void em.create(Login, { account: detached }));
  expect(await app.db.count('login')).toBe(1);
  await tx(async () => {
    await em.findOne(Account, 1);
    expect(await em.execute('select version from account')).toEqual([{ version: 1 }]);
  });
});
