// src/app.ts
import { defineEntity, p, type EntityManager } from '@mikro-orm/postgresql';
import { Inject, Stateless, defineApp, token } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';

const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary(), text: p.text() } });

export interface Mailer { send(text: string): Promise<void> }
export const Mailer = token<Mailer>('Mailer');

@Stateless()
export class Notes {
  @PersistenceContext() private em!: EntityManager;
  @Inject(Mailer) private mailer!: Mailer;

  async add(text: string) {
    this.em.create(Note, { text });
    await this.mailer.send(text);
  }
}

export default defineApp({ beans: [Notes, dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Note] })] });
