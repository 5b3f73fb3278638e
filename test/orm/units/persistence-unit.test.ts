import {
  Collection,
  defineEntity,
  EntityManager,
  EntitySchema,
  ForeignKeyConstraintViolationException,
  p,
} from '@mikro-orm/postgresql';
import { Bean, checkApp, createContainer, defineApp, qualified, Transactions } from 'beanwright';
import { ActiveRecord, managingUnit, openUnit, PersistenceContext, persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp, testDatabase } from 'beanwright/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Author, coded, entities, Portrait } from '../library.js';

const simple = (name) => defineEntity({ name, properties: { id: p.integer().primary(), text: p.string() } });
const [Sale, Visit] = [simple('Sale'), simple('Visit')];
const source = dataSource({ url: 'embedded' });
const sales = (options) => persistenceUnit({ name: 'sales', entities: [Sale], schema: 'update', ...options });
const visits = (options) => persistenceUnit({ name: 'visits', entities: [Visit], schema: 'update', ...options });

async function closing(opening) {
  const opened = await opening;
  onTestFinished(() => opened.close());
  return opened;
}

function consumer(options) {
  @Bean()
  class Consumer {
    @PersistenceContext(options) em;
  }
  return Consumer;
}

describe('several units', () => {
  test('JPA-37: are chosen by name, by logical name, by default, or by entity', async () => {
    const [Plain, Named, Logical] = [consumer({}), consumer({ unit: 'visits' }), consumer({ name: 'statistics' })];
    const beans = [
      source,
      sales({ default: true }),
      visits({ serves: ['statistics'] }),
      Plain,
      Named,
      Logical,
      Repository(Visit),
    ];
    const app = await closing(testApp(defineApp({ beans })));
    await app.get(Transactions).run(async () => {
      const made = [
        app.get(Plain).em.create(Sale, { text: 'a' }),
        app.get(Named).em.create(Visit, { text: 'b' }),
        app.get(Logical).em.create(Visit, { text: 'c' }),
        await app.get(Repository(Visit)).create({ text: 'd' }),
      ];
      expect(made.map(managingUnit)).toEqual(['sales', 'visits', 'visits', 'visits']);
    });
    expect([await app.db.count('sale'), await app.db.count('visit')]).toEqual([1, 3]);
  });

  test('with one, no name is needed and any logical name means it', () => {
    expect(checkApp(defineApp({ beans: [source, sales(), consumer({}), consumer({ name: 'any' })] }))).toEqual([]);
  });

  test('an unresolved name is a boot fault that lists the units', () => {
    for (const [options, code] of [
      [{}, 'BEAN_AMBIGUOUS'],
      [{ unit: 'other' }, 'BEAN_MISSING'],
      [{ name: 'other' }, 'BEAN_MISSING'],
    ]) {
      const faults = checkApp(defineApp({ beans: [source, sales(), visits(), consumer(options)] }));
      expect(faults).toMatchObject([coded(code, '"sales", "visits"')]);
    }
  });

  test('commit together, with what a hook in one does to the other', async () => {
    const app = await closing(testApp(defineApp({ beans: [source, sales(), visits()] })));
    const [first, second] = ['sales', 'visits'].map((name) => app.get(qualified(EntityManager, name)));
    second.getEventManager().registerSubscriber({ afterCreate: () => void first.create(Sale, { text: 'by hook' }) });
    const write = (text) =>
      app.get(Transactions).run(async () => [first.create(Sale, { text: 'a' }), second.create(Visit, { text })]);
    await expect(write('x'.repeat(300))).rejects.toThrow(/too long/);
    await write('b');
    expect([await app.db.count('sale'), await app.db.count('visit')]).toEqual([2, 1]);
  });
});

describe('a unit', () => {
  test('checks its options', () => {
    const bad = [
      {},
      { entities: [undefined] },
      { entities: ['./*.js'] },
      { entities: [Sale], schema: 'create' },
      { entities: [Sale], orm: { host: 'x' } },
    ];
    for (const options of bad)
      expect(() => persistenceUnit(options)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
  });

  test("passes SQL logging and MikroORM's other options through", async () => {
    const lines = [];
    const unit = sales({ orm: { logger: (line) => lines.push(line), colors: false } });
    const app = await closing(
      testApp(defineApp({ beans: [source, unit] }), { config: { 'persistenceUnit.sales.orm.debug': ['query'] } }),
    );
    await app.get(EntityManager).count(Sale);
    expect(lines.at(-1)).toContain('select count(*) as "count" from "sale"');
  });

  test('serves two containers at once, each with its own database', async () => {
    const unit = persistenceUnit({ entities, schema: 'update' });
    const open = async (name) => {
      const { url } = await closing(testDatabase());
      const container = await closing(createContainer({ beans: [dataSource({ url }), unit] }));
      return { name, em: container.get(EntityManager), transactions: container.get(Transactions) };
    };
    const both = [await open('first'), await open('second')];
    const use = async ({ name, em, transactions }) => {
      await transactions.run(
        async () => void em.create(Author, { name, portrait: { file: name }, books: [{ title: name }] }),
      );
      await transactions.run({ readOnly: true }, async () => {
        await em.findAll(Author, { populate: ['books'] });
        await em.findAll(Portrait);
      });
      await transactions.run({ readOnly: true }, () => em.findAll(Portrait));
      return (await em.fork().findAll(Author)).map((author) => [author.name, author.version]);
    };
    expect(await Promise.all(both.map(use))).toEqual([[['first', 1]], [['second', 1]]]);
  });
});

describe('entities as classes', () => {
  class Team extends ActiveRecord {
    players = new Collection(this);
    motto = 'none';

    constructor(name) {
      super();
      this.name = name.trim();
    }
  }
  class Player {
    constructor(team, name) {
      this.team = team;
      this.name = `${name.trim()} of ${team.name}`;
    }
  }
  const id = { type: 'integer', primary: true };
  const teams = new EntitySchema({
    class: Team,
    properties: {
      id,
      name: { type: 'string' },
      motto: { type: 'string' },
      version: { type: 'integer', version: true },
      players: { kind: '1:m', entity: () => Player, mappedBy: 'team', orphanRemoval: true },
    },
  });
  const players = new EntitySchema({
    class: Player,
    properties: {
      id,
      name: { type: 'string' },
      team: { kind: 'm:1', entity: () => Team, inversedBy: 'players', deferMode: 'deferred' },
    },
  });
  const unit = persistenceUnit({ entities: [teams, players], schema: 'update' });
  const league = defineApp({ beans: [source, unit, Repository(Team), Repository(Player)] });

  test('persist and merge work with constructors that need their arguments', async () => {
    const app = await closing(testApp(league));
    const draft = (name) => {
      const team = new Team(name);
      team.players.add(new Player(team, 'Ann'));
      return team;
    };
    await app.get(Transactions).run(async () => {
      await app.get(Repository(Team)).persist(draft('Reds'));
      await app.get(Repository(Team)).merge(draft('Blues'));
      await app.get(Repository(Player)).merge(draft('Greens').players[0]);
      await app.get(Repository(Team)).merge({ name: 'Whites' });
    });
    const { rows } = await app.db.query(
      'select concat_ws($1, t.name, motto, p.name) as line from team t left join player p on team_id = t.id order by 1',
      ['/'],
    );
    expect(rows.map(({ line }) => line)).toEqual([
      'Blues/none/Ann of Blues',
      'Greens/none/Ann of Greens',
      'Reds/none/Ann of Reds',
      'Whites/none',
    ]);
  });

  test('an active record saves, finds and removes itself in the current context', async () => {
    const app = await closing(testApp(league));
    const tx = (work) => app.get(Transactions).run(work);
    await expect(new Team('Reds').save()).rejects.toMatchObject(coded('TX_REQUIRED'));
    const reds = await tx(() => new Team('Reds').save());
    reds.motto = 'Onward';
    expect(await tx(async () => (await reds.save()) === (await Team.find(1)))).toBe(true);
    expect((await Team.findAll({ motto: 'Onward' })).map(({ version }) => version)).toEqual([2]);
    await expect(tx(() => reds.save())).rejects.toThrow(/optimistic lock/);
    await expect(tx(() => reds.remove())).rejects.toThrow(/optimistic lock/);
    await tx(async () => (await Team.find(1)).remove());
    const detached = await tx(() => new Team('Blues').save());
    await tx(() => detached.remove());
    expect(await Team.count()).toBe(0);
  });

  test('an active record says so when it has no container, or several', async () => {
    await expect(Team.count()).rejects.toMatchObject(coded('SCOPE_INACTIVE', 'no open container'));
    const [one, other] = [await closing(testApp(league)), await closing(testApp(league))];
    await expect(Team.count()).rejects.toMatchObject(coded('SCOPE_INACTIVE', 'several containers'));
    await one.get(Transactions).run(() => new Team('Reds').save());
    expect([await one.run(() => Team.count()), await other.run(() => Team.count())]).toEqual([1, 0]);
  });

  const orphan = (em) => em.insert(Player, { name: 'Lost', team: 99 });
  const expectViolation = (error) => {
    expect(error).toBeInstanceOf(ForeignKeyConstraintViolationException);
    expect(error.constraint).toBe('player_team_id_foreign');
  };

  test('a constraint that is deferred to the commit fails with its type and name', async () => {
    const app = await closing(testApp(league));
    let reached = false;
    const work = app.get(Transactions).run(() => orphan(app.get(EntityManager)).then(() => (reached = true)));
    expectViolation(await work.catch((error) => error));
    expect(reached).toBe(true);
  });

  describe('JPA-12: openUnit', () => {
    test('gives a script managers with their own begin and commit', async () => {
      const db = await closing(testDatabase());
      const em = (await closing(openUnit(unit, { url: db.url }))).createEntityManager();
      for (const end of ['rollback', 'commit']) {
        await em.begin();
        await em.persist(new Team(end)).flush();
        expect((await db.query('select from team')).rowCount).toBe(0);
        await em[end]();
        em.clear();
      }
      await em.transactional(async (inner) => void inner.persist(new Team('transactional')));
      expect((await db.query('select name from team order by id')).rows).toEqual([
        { name: 'commit' },
        { name: 'transactional' },
      ]);
      await em.begin();
      await orphan(em);
      expectViolation(await em.commit().catch((error) => error));
      await em.rollback();
      expect(await em.count(Player)).toBe(0);
    });

    test('does not report a commit after a statement has failed', async () => {
      const db = await closing(testDatabase());
      const em = (await closing(openUnit(unit, { url: db.url }))).createEntityManager();
      await em.begin();
      await em.execute('select 1 / 0').catch(() => {});
      await expect(em.commit()).rejects.toMatchObject(coded('TX_ROLLED_BACK'));
      await em.rollback();
    });

    test('closes with a transaction open, and its managers never reach another database', async () => {
      const [db, other] = [await closing(testDatabase()), await closing(testDatabase())];
      const opened = await openUnit(unit, { url: db.url });
      const [open, idle] = [opened.createEntityManager(), opened.createEntityManager()];
      await open.begin();
      await open.persist(new Team('Reds')).flush();
      await opened.close();
      await closing(openUnit(unit, { url: other.url }));
      await expect(idle.count(Team)).rejects.toMatchObject(coded('CONTAINER_CLOSED'));
      await expect(open.commit()).rejects.toThrow(/transaction is required/);
      expect((await db.query('select from team')).rowCount).toBe(0);
    });

    test('takes only a unit', async () => {
      await expect(openUnit({ entities: [teams] }, {})).rejects.toMatchObject(
        coded('INVALID_OPTION', 'persistenceUnit()'),
      );
    });
  });
});

test('a class that is no entity is a fault of its unit', async () => {
  class Unmapped {}
  const booting = testApp(defineApp({ beans: [source, sales({ entities: [Unmapped] })] }));
  const fault = coded('INVALID_OPTION', 'refuses the entities or options of the persistence unit "sales"');
  await expect(booting).rejects.toMatchObject({ faults: [fault] });
});

test("the first transaction sends no statement of MikroORM's own", async () => {
  // The second unit finds its tables made, so the transaction is its first use of the database.
  for (const unit of [sales(), sales()]) {
    await using app = await testApp(defineApp({ beans: [source, unit] }));
    await app.inTransaction(() => app.get(EntityManager).count(Sale));
    expect(app.trace.statements.map(({ name }) => name)).toEqual([expect.stringContaining('from "sale"')]);
  }
});
