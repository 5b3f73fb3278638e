// existing.ts
import { createContainer } from 'beanwright';
import { Web } from 'beanwright/web';
import Fastify from 'fastify';
import notes from './notes.js';

const container = await createContainer(notes);
const fastify = Fastify();
fastify.get('/legacy', () => 'as before');
fastify.addHook('onClose', () => container.close());
await fastify.register(container.get(Web).plugin, { prefix: '/v2' });
await fastify.listen({ port: 3000 });
