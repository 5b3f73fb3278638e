import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { describe, expect } from 'vitest';

const Song = defineEntity({
  name: 'Song',
  properties: {
    id: p.integer().primary(),
    title: p.string().nullable(),
    lists: () => p.manyToMany(List).mappedBy('songs'),
  },
});
const List = defineEntity({
  name: 'List',
  properties: { id: p.integer().primary(), songs: () => p.manyToMany(Song).inversedBy('lists').fixedOrder() },
});

const test = beanTest(
  defineApp({
    beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Song, List], schema: 'update' })],
  }),
);

const list = (em, ...populate) => em.findOne(List, 1, { populate });
const song = (em, id, ...populate) => em.findOne(Song, id, { populate });

const edits = {
  'adding to the loaded list': [async (em) => (await list(em, 'songs')).songs.add(await song(em, 4)), [1, 2, 3, 4]],
  'adding to the unread list': [async (em) => (await list(em)).songs.add(await song(em, 4)), [1, 2, 3, 4]],
  'adding on the inverse side': [async (em) => (await song(em, 4, 'lists')).lists.add(await list(em)), [1, 2, 3, 4]],
  'replacing the inverse side': [async (em) => (await song(em, 4)).lists.set([await list(em)]), [1, 2, 3, 4]],
  'reordering the loaded list': [async (em) => em.assign(await list(em, 'songs'), { songs: [3, 2, 1] }), [3, 2, 1]],
  'replacing a list of keys': [async (em) => em.assign(await list(em, 'songs:ref'), { songs: [3, 4, 1] }), [3, 4, 1]],
  'replacing the unread list': [async (em) => em.assign(await list(em), { songs: [3, 4, 1] }), [3, 4, 1]],
};
const loads = {
  'no load': () => {},
  'a load of the list': async (em) => (await list(em)).songs.load(),
  'a fresh load of the list': async (em) => (await list(em)).songs.init(),
  'a populated list': async (em) => em.populate(await list(em), ['songs']),
  'a load of the inverse side': async (em) => (await song(em, 3)).lists.load(),
  'a load through both sides': (em) => song(em, 1, 'lists.songs'),
};

describe.for(Object.keys(edits))('%s', (name) => {
  test.for(Object.keys(loads))('stores each link once and in order, after %s', async (load, { app }) => {
    const [edit, order] = edits[name];
    await app.db.query(`
      insert into song (id) values (1), (2), (3), (4);
      insert into list values (1);
      insert into list_songs (list_id, song_id) values (1, 1), (1, 2), (1, 3)`);
    const em = app.get(EntityManager);
    await app.get(Transactions).run(async () => {
      await edit(em);
      await loads[load](em);
    });
    const { rows } = await app.db.query('select song_id from list_songs order by id');
    expect(rows.map((row) => row.song_id)).toEqual(order);
  });
});
