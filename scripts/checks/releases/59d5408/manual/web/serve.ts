// serve.ts
import { createContainer } from 'beanwright';
import { Web } from 'beanwright/web';
import notes from './notes.js';

const container = await createContainer(notes);
console.log(await container.get(Web).listen({ port: 3000 }));
