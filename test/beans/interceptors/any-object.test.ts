import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { createContainer, provide, Transactions } from 'beanwright';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { defineSubject, modes, shapes } from './generated-classes.js';

const get = (container, Subject) => container.get(Subject);
const ways = {
  'a bean': { beans: (Subject) => [Subject], get },
  'a dependent bean': { beans: (Subject) => [provide(Subject, { class: Subject, scope: 'dependent' })], get },
  'a product': { beans: (Subject) => [provide(Subject, { factory: async () => new Subject() })], get },
  'a value': { beans: (Subject) => [provide(Subject, { value: new Subject() })], get },
  'a managed object': { get: (container, Subject) => container.manage(new Subject()) },
  'a plain object': { get: (_, Subject) => new Subject() },
};

/** Each gives the function to call, or nothing where the class has no such way. */
const reaches = {
  directly: (subject) => (work) => subject.run(work),
  'through this': (subject) => subject.viaThis?.bind(subject),
  'through super': (subject) => subject.viaSuper?.bind(subject),
  'from a table made in the constructor': (subject) => subject.table?.run,
  'bound later': (subject) => subject.run.bind(subject),
  'through the prototype': (subject) => {
    const method = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(subject), 'run')?.value;
    return method && ((work) => method.call(subject, work));
  },
};

/** The cases in which no decorator is told that an object exists. The manual sends those to `manage`. */
function needsManage({ shape, mode, way }) {
  if (way !== 'a plain object') return false;
  if (shape === 'a bound method of a decorated class') return mode === 'standard';
  return shape === 'an inherited async field' || (shape === 'a decorated field' && mode === 'experimental');
}

const exists = ({ shape, mode }) => shape !== 'a private method' || mode === 'standard';

/** What one call does: whether its body has a transaction, and how many transactions and savepoints it opens. */
async function observe({ shape, mode, way, reach, propagation, inTransaction, crowded, traced }) {
  const spans = new Set();
  const note = (span) => void spans.add(span);
  const ignore = () => {};
  if (traced) subscribe('beanwright:call', ignore);
  const Subject = defineSubject(shape, mode, { propagation });
  const other = crowded ? await createContainer({ beans: [], configFiles: [] }) : undefined;
  const container = await createContainer({ beans: ways[way].beans?.(Subject) ?? [], configFiles: [] });
  const transactions = container.get(Transactions);
  const call = reaches[reach](ways[way].get(container, Subject));
  const observed = async () => {
    subscribe('beanwright:transaction', note);
    const active = await call(() => transactions.active).catch((error) => error.code);
    return { active, opened: spans.size };
  };
  // Among several containers, an object that none has adopted goes by the call chain.
  const isOwned = way !== 'a plain object' && !(way === 'a value' && shape.includes('copied'));
  try {
    if (!call) return undefined;
    if (inTransaction) return await transactions.run(observed);
    return await (crowded && !isOwned ? container.run(observed) : observed());
  } finally {
    unsubscribe('beanwright:transaction', note);
    unsubscribe('beanwright:call', ignore);
    await Promise.all([container.close(), other?.close()]);
  }
}

/** By propagation: with no transaction, and inside one. */
const expected = {
  REQUIRED: [
    { active: true, opened: 1 },
    { active: true, opened: 0 },
  ],
  REQUIRES_NEW: [
    { active: true, opened: 1 },
    { active: true, opened: 1 },
  ],
  NESTED: [
    { active: true, opened: 1 },
    { active: true, opened: 1 },
  ],
  SUPPORTS: [
    { active: false, opened: 0 },
    { active: true, opened: 0 },
  ],
  NOT_SUPPORTED: [
    { active: false, opened: 0 },
    { active: false, opened: 0 },
  ],
  MANDATORY: [
    { active: 'TX_REQUIRED', opened: 0 },
    { active: true, opened: 0 },
  ],
  NEVER: [
    { active: false, opened: 0 },
    { active: 'TX_NOT_ALLOWED', opened: 0 },
  ],
};

const keysOf = (table) => fc.constantFrom(...Object.keys(table));

test.each(Object.keys(shapes))(
  '%s opens one transaction, however its object is built and it is reached',
  async (shape) => {
    const wrong = [];
    let calls = 0;
    for (const mode of Object.keys(modes))
      for (const way of Object.keys(ways))
        for (const reach of Object.keys(reaches)) {
          const each = { shape, mode, way, reach, propagation: 'REQUIRES_NEW' };
          const seen = exists(each) && !needsManage(each) && (await observe(each));
          if (seen) calls++;
          if (seen && (seen.active !== true || seen.opened !== 1)) wrong.push({ mode, way, reach, ...seen });
        }
    expect(wrong).toEqual([]);
    expect(calls).toBeGreaterThan(10);
  },
);

test('each propagation applies once, in a transaction or not, traced or not, and beside another container', async () => {
  const cases = fc
    .record({
      shape: keysOf(shapes),
      mode: keysOf(modes),
      way: keysOf(ways),
      reach: keysOf(reaches),
      propagation: keysOf(expected),
      inTransaction: fc.boolean(),
      crowded: fc.boolean(),
      traced: fc.boolean(),
    })
    .filter((each) => exists(each) && !needsManage(each));
  const property = fc.asyncProperty(cases, async (each) => {
    const seen = await observe(each);
    fc.pre(seen !== undefined);
    expect(seen).toEqual(expected[each.propagation][Number(each.inTransaction)]);
  });
  await fc.assert(property, { seed: 14, numRuns: Number(process.env.BEANWRIGHT_OBJECTS ?? 600) });
});

test.each(Object.keys(modes))('with no container open, every kind of method runs as written (%s)', async (mode) => {
  for (const shape of Object.keys(shapes).filter((each) => exists({ shape: each, mode }))) {
    const Subject = defineSubject(shape, mode, { propagation: 'MANDATORY' });
    expect(await new Subject().run(() => shape)).toBe(shape);
  }
});
