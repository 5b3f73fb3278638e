import assert from 'node:assert/strict';
import { timed } from '../measuring.js';

const requests = 2000;

/** A request-scoped bean, and then ten services that each call the one before. */
function chain() {
  class CurrentUser {
    id = undefined;

    read() {
      return this.id;
    }
  }
  const link = () =>
    class Service {
      constructor(next) {
        this.next = next;
      }

      read() {
        return this.next.read();
      }
    };
  return [CurrentUser, ...Array.from({ length: 10 }, link)];
}

async function microsecondsOf(serve) {
  const ms = await timed(async () => {
    for (let id = 0; id < requests; id++) assert.equal(await serve(id), id);
  });
  return (ms * 1000) / requests;
}

export const request = {
  title: 'A request through 10 services to one request-scoped bean',
  unit: 'µs',
  warmUp: 3,
  rounds: 15,
  contenders: {
    async Beanwright() {
      const { Bean, createContainer } = await import('beanwright');
      const types = chain();
      types.forEach((type, index) => Bean(index === 0 ? { scope: 'request' } : { inject: [types[index - 1]] })(type));
      const container = await createContainer({ beans: types });
      const [user, entry] = [container.get(types[0]), container.get(types.at(-1))];
      const serve = (id) =>
        container.run(() => {
          user.id = id;
          return entry.read();
        });
      return { sample: () => microsecondsOf(serve), close: () => container.close() };
    },

    async NestJS() {
      await import('reflect-metadata');
      const [{ Injectable, Module, Scope }, { ContextIdFactory, NestFactory }] = await Promise.all([
        import('@nestjs/common'),
        import('@nestjs/core'),
      ]);
      const types = chain();
      for (const [index, type] of types.entries()) {
        Reflect.defineMetadata('design:paramtypes', index === 0 ? [] : [types[index - 1]], type);
        Injectable(index === 0 ? { scope: Scope.REQUEST } : undefined)(type);
      }
      class App {}
      Module({ providers: types })(App);
      const app = await NestFactory.createApplicationContext(App, { logger: false });
      const serve = async (id) => {
        const context = ContextIdFactory.create();
        (await app.resolve(types[0], context)).id = id;
        return (await app.resolve(types.at(-1), context)).read();
      };
      return { sample: () => microsecondsOf(serve), close: () => app.close() };
    },
  },
  targets: [{ peer: 'NestJS', atLeast: 10 }],
};
