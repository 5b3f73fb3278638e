import { readdirSync, readFileSync } from 'node:fs';
import * as mikro from '@mikro-orm/postgresql';
import { persistenceUnit } from 'beanwright/orm';
import { mappingOf } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { wrappedMethods } from '../../../src/orm/internals/wrapped-methods.js';
import { coded, entities, Tag } from '../library.js';

test.for([...Object.keys(wrappedMethods), 'UnitOfWork.doCommit', 'QueryBuilder.state'])(
  'a MikroORM without %s is refused when a unit opens',
  async (member) => {
    const [type, name] = member.split('.');
    const { prototype } = Reflect.get(mikro, type);
    const original = Object.getOwnPropertyDescriptor(prototype, name);
    delete prototype[name];
    try {
      await expect(mappingOf(Tag, persistenceUnit({ entities }))).rejects.toMatchObject(coded('PEER_VERSION', member));
    } finally {
      Object.defineProperty(prototype, name, original);
    }
  },
);

test("only one folder wraps MikroORM's methods or touches its entity state", () => {
  const folder = new URL('../../../src/orm/', import.meta.url);
  const touching = readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .filter((file) =>
      /\b__(?!proto__)[a-z]|wrapped-methods\.js|\bstateOf\(|mikro\.helper/.test(
        readFileSync(new URL(file, folder), 'utf8'),
      ),
    );
  expect(new Set(touching.map((file) => file.split(/[/\\]/)[0]))).toEqual(new Set(['internals']));
});
