// library.ts
import { defineEntity, p, type EntityManager, type InferEntity } from '@mikro-orm/postgresql';
import { Bean, defineApp, Inject, Stateless } from 'beanwright';
import { PersistenceContext, persistenceUnit, Repository, type Selection } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';

export const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.string().unique(),
    copies: p.integer(),
    version: p.integer().version(),
  },
});
export type Book = InferEntity<typeof Book>;

@Bean()
export class Books extends Repository(Book) {
  titled(title: string): Selection<Book> {
    return this.where({ title });
  }
}

@Stateless()
export class Desk {
  @PersistenceContext() private em!: EntityManager;
  @Inject(Books) private books!: Books;

  async add(title: string, copies: number): Promise<Book> {
    return this.em.create(Book, { title, copies });
  }

  async lend(title: string): Promise<void> {
    const book = await this.books.titled(title).single();
    book.copies--; // written at the commit
  }

  async save(edited: Book): Promise<Book> {
    return this.books.merge(edited);
  }
}

export const libraryUnit = persistenceUnit({ entities: [Book], schema: 'update' });
export const library = defineApp({ beans: [Desk, dataSource({ url: 'embedded' }), libraryUnit] });
