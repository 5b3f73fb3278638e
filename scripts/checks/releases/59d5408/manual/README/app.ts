// app.ts
import { defineEntity, p, type EntityManager } from '@mikro-orm/postgresql';
import { Inject, Stateless, Transactional, defineApp, provide, token } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';

const Comment = defineEntity({ name: 'Comment', properties: { id: p.integer().primary(), text: p.text() } });
const AuditEntry = defineEntity({ name: 'AuditEntry', properties: { id: p.integer().primary(), text: p.text() } });

export interface Mailer { send(to: string, text: string): Promise<void> }
export const Mailer = token<Mailer>('Mailer');

@Stateless()                                   // every method runs in a transaction
export class CommentService {
  @PersistenceContext() private em!: EntityManager;
  @Inject(Mailer) private mailer!: Mailer;

  async add(text: string) {
    await this.audit(text);                    // a call through `this` is intercepted too
    this.em.create(Comment, { text });
    await this.mailer.send('editor@example.com', text);
  }

  @Transactional({ propagation: 'REQUIRES_NEW' })
  async audit(text: string) { this.em.create(AuditEntry, { text }); }
}

export default defineApp({
  beans: [CommentService, provide(Mailer, { value: { send: async (to, text) => console.log(to, text) } }),
          dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Comment, AuditEntry], schema: 'update' })],
});
