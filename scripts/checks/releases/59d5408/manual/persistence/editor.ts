// editor.ts
import type { EntityManager } from '@mikro-orm/postgresql';
import { Remove, Stateful, Transactional } from 'beanwright';
import { PersistenceContext } from 'beanwright/orm';
import { Book } from './library.js';

@Stateful()
export class BookEditor {
  @PersistenceContext({ extended: true }) private em!: EntityManager;

  @Transactional({ propagation: 'NOT_SUPPORTED' })
  async rename(id: number, title: string): Promise<void> {
    (await this.em.findOneOrFail(Book, id)).title = title;
  }

  @Remove()
  async save(): Promise<void> {} // its transaction writes what is pending

  @Remove()
  @Transactional({ propagation: 'NOT_SUPPORTED' })
  async cancel(): Promise<void> {}
}
