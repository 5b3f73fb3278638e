import { insert, useDatabase } from './rig.js';
import {
  Body,
  Controller,
  HttpCode,
  Injectable,
  Module,
  Post,
  Scope,
  SetMetadata,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory, Reflector } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Bean, PreDestroy, Transactional, Transactions } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { from, lastValueFrom } from 'rxjs';
import { describe, expect, onTestFinished, test } from 'vitest';

const database = useDatabase();

@Injectable()
class Guard {
  constructor(
    readonly reflector: Reflector,
    readonly transactions: Transactions,
  ) {}

  @Transactional()
  async canActivate(context) {
    const role = this.reflector.get('role', context.getHandler());
    return this.transactions.active && role === context.switchToHttp().getRequest().headers.role;
  }
}

@Injectable()
class Middleware {
  constructor(readonly transactions: Transactions) {}

  async use(_request, response, next) {
    response.setHeader('middleware', await this.ask());
    next();
  }

  @Transactional() async ask() {
    return String(this.transactions.active);
  }
}

const insertAll = async (db, numbers) => {
  for (const n of numbers) await insert(db, n);
};

@Controller('methods')
class Methods {
  constructor(readonly db: DataSource) {}

  @Transactional()
  @Post('above')
  @HttpCode(202)
  @UseGuards(Guard)
  @SetMetadata('role', 'clerk')
  async above(@Body() numbers: number[]) {
    await insertAll(this.db, numbers);
  }

  @Post('below')
  @HttpCode(202)
  @UseGuards(Guard)
  @SetMetadata('role', 'clerk')
  @Transactional()
  async below(@Body() numbers: number[]) {
    await insertAll(this.db, numbers);
  }
}

@Transactional()
@Controller({ path: 'class/above', scope: Scope.REQUEST })
@UseGuards(Guard)
class ClassAbove {
  constructor(readonly db: DataSource) {}

  // An async field makes the decorator return a proxy of the class.
  insertAll = async (numbers) => insertAll(this.db, numbers);

  @Post()
  @HttpCode(202)
  @SetMetadata('role', 'clerk')
  async post(@Body() numbers: number[]) {
    await this.insertAll(numbers);
  }
}

@Controller({ path: 'class/below', scope: Scope.REQUEST })
@UseGuards(Guard)
@Transactional()
class ClassBelow {
  constructor(readonly db: DataSource) {}

  insertAll = async (numbers) => insertAll(this.db, numbers);

  @Post()
  @HttpCode(202)
  @SetMetadata('role', 'clerk')
  async post(@Body() numbers: number[]) {
    await this.insertAll(numbers);
  }
}

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('on %s', (_, Adapter) => {
  async function serve(controllers, ...beans) {
    @Module({ imports: [database.module(...beans)], controllers })
    class Root {
      configure(consumer) {
        consumer.apply(Middleware).forRoutes(...controllers);
      }
    }
    const app = await NestFactory.create(Root, new Adapter(), { logger: false, abortOnError: false });
    onTestFinished(() => app.close());
    await app.listen(0, '127.0.0.1');
    const url = await app.getUrl();
    const headers = { 'content-type': 'application/json', connection: 'close' };
    const post = (path, body, role = 'clerk') =>
      fetch(`${url}/${path}`, { method: 'POST', body: JSON.stringify(body), headers: { ...headers, role } });
    return { app, post };
  }

  test('controllers, guards and middleware have transactions, with the decorators in either order', async () => {
    const controllers = [Methods, ClassAbove, ClassBelow];
    const [{ post }] = [await serve(controllers), await serve(controllers)];
    for (const [n, path] of ['methods/above', 'methods/below', 'class/above', 'class/below'].entries()) {
      const answers = [await post(path, [n], 'guest'), await post(path, [n + 10, n + 10]), await post(path, [n])];
      expect([path, ...answers.map(({ status }) => status)]).toEqual([path, 403, 500, 202]);
      expect(answers[2].headers.get('middleware')).toBe('true');
    }
    expect(await database.items()).toEqual([0, 1, 2, 3]);
  });

  test('an object made with new has the transactions of the application that serves the request', async () => {
    @Controller('new')
    class Maker {
      constructor(readonly db: DataSource) {}
      @Post() post(@Body() numbers: number[]) {
        return new Methods(this.db).above(numbers);
      }
    }
    for (const { post } of [await serve([Maker]), await serve([Maker])])
      expect((await post('new', [1, 1])).status).toBe(500);
    expect(await database.items()).toEqual([]);
  });

  test("an interceptor of Nest's can put a transaction around the handler", async () => {
    @Injectable()
    class InTransaction {
      constructor(readonly transactions: Transactions) {}
      intercept(_context, next) {
        return from(this.transactions.run(() => lastValueFrom(next.handle())));
      }
    }
    @Controller('intercepted')
    @UseInterceptors(InTransaction)
    class Plain {
      constructor(readonly db: DataSource) {}
      @Post() post(@Body() numbers: number[]) {
        return insertAll(this.db, numbers);
      }
    }
    const { post } = await serve([Plain]);
    const answers = [await post('intercepted', [1, 1]), await post('intercepted', [2])];
    expect([answers.map(({ status }) => status), await database.items()]).toEqual([[500, 201], [2]]);
  });

  test('a request-scoped bean lives for one request', async () => {
    let ended = 0;
    @Bean({ scope: 'request' })
    class Basket {
      items = [];
      @PreDestroy() end() {
        ended++;
      }
    }
    @Controller('basket')
    class Baskets {
      constructor(readonly basket: Basket) {}
      @Post() add(@Body() items: number[]) {
        this.basket.items.push(...items);
        return this.basket.items;
      }
    }
    const { app, post } = await serve([Baskets], Basket);
    const answers = await Promise.all([1, 2].map(async (n) => (await post('basket', [n])).json()));
    await app.close();
    expect([answers, ended]).toEqual([[[1], [2]], 2]);
  });
});

test('inherited routes keep their order under a decorator on the class', async () => {
  class ById {
    @Post(':id') one() {
      return 'one';
    }
  }
  class Searchable extends ById {
    @Post('search') search() {
      return 'search';
    }
  }
  @Controller()
  @Transactional()
  class Items extends Searchable {}
  @Module({ imports: [database.module()], controllers: [Items] })
  class Root {}
  const app = await NestFactory.create(Root, { logger: false, abortOnError: false });
  onTestFinished(() => app.close());
  await app.listen(0, '127.0.0.1');
  const answer = await fetch(`${await app.getUrl()}/search`, { method: 'POST', headers: { connection: 'close' } });
  expect(await answer.text()).toBe('search');
});

test('Fastify needs no middleware support', async () => {
  @Module({ imports: [database.module()], controllers: [Methods] })
  class Root {}
  const adapter = new FastifyAdapter({ skipMiddie: true });
  const app = await NestFactory.create(Root, adapter, { logger: false, abortOnError: false });
  onTestFinished(() => app.close());
  await app.init();
  const answer = await adapter.inject({ method: 'POST', url: '/methods/above', headers: { role: 'clerk' }, body: [1] });
  expect([answer.statusCode, await database.items()]).toEqual([202, [1]]);
});
