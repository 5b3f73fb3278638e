import { Bean, Transactional } from 'beanwright';
import { describe, expect, test } from 'vitest';
import { failureOf, useDatabase } from '../rig.js';

const database = useDatabase();

class Refused extends Error {}

const swallowing = (method) =>
  function (...args) {
    return method.apply(this, args).catch(() => 'caught');
  };

const kinds = {
  'an override': (options) => {
    class Base {
      @Transactional(options) async save(work) {
        await work();
      }
    }
    @Bean()
    class Derived extends Base {
      save(work) {
        return super.save(work).catch(() => 'caught');
      }
    }
    return Derived;
  },
  "another decorator's wrapper": (options) => {
    @Bean()
    class Wrapped {
      @swallowing @Transactional(options) async save(work) {
        await work();
      }
    }
    return Wrapped;
  },
};

describe.each(Object.entries(kinds))('%s that catches the failure of its method', (_, define) => {
  async function boot(options) {
    const Subject = define(options);
    const { app, insert } = await database.boot({ beans: [Subject] });
    const fail = () => Promise.reject(new Refused());
    return { subject: app.get(Subject), fail, writeAndFail: () => insert(1).then(fail) };
  }

  test.each(['REQUIRED', 'REQUIRES_NEW', 'NESTED'])('does not commit half of it (%s)', async (propagation) => {
    const { subject, writeAndFail } = await boot({ propagation });
    const error = await failureOf(subject.save(writeAndFail));
    expect(error).toMatchObject({ code: 'TX_ROLLED_BACK', cause: expect.any(Refused) });
    expect(await database.items()).toEqual([]);
  });

  test('carries on if that had written nothing, or if the error is not to roll back', async () => {
    const { subject, fail } = await boot({});
    expect(await subject.save(fail)).toBe('caught');
    const lenient = await boot({ dontRollbackOn: [Refused] });
    expect([await lenient.subject.save(lenient.writeAndFail), await database.items()]).toEqual(['caught', [1]]);
  });
});
