// import-books.ts
import { openUnit } from 'beanwright/orm';
import { Book, libraryUnit } from './library.js';

await using unit = await openUnit(libraryUnit, { url: process.env.DATABASE_URL });
const em = unit.createEntityManager();
await em.begin();
em.create(Book, { title: 'Emma', copies: 2 });
await em.commit();
