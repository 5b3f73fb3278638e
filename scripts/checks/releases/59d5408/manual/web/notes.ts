// notes.ts
import { defineEntity, p, type EntityManager } from '@mikro-orm/postgresql';
import { defineApp, Stateless } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { Get, HttpProblem, Post, web, type RouteInput } from 'beanwright/web';
import { z } from 'zod';

const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary(), text: p.text().unique() } });
const NoteJson = z.object({ id: z.int(), text: z.string() });

const find = { params: z.object({ id: z.int32() }), response: NoteJson };
const add = { body: z.object({ text: z.string().min(1) }), response: NoteJson, status: 201 };

@Stateless()
export class NoteApi {
  @PersistenceContext() private em!: EntityManager;

  @Get('/notes/:id', find)
  async find({ params }: RouteInput<typeof find>) {
    const note = await this.em.findOne(Note, params.id);
    if (!note) throw new HttpProblem(404, 'There is no such note.');
    return note;
  }

  @Post('/notes', add)
  async add({ body }: RouteInput<typeof add>) {
    return this.em.create(Note, body);
  }
}

export default defineApp({
  beans: [
    NoteApi,
    web({ openApi: { title: 'Notes', version: '1.0.0' } }),
    dataSource({ url: 'embedded' }),
    persistenceUnit({ entities: [Note], schema: 'update' }),
  ],
});
