import {
  all,
  Bean,
  BootError,
  Config,
  Inject,
  InjectionPoint,
  lazy,
  optional,
  PostConstruct,
  Produces,
  provide,
  qualified,
  Remove,
  Resource,
  Stateless,
  token,
} from 'beanwright';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { builtInBeans } from '../../src/components/built-in-beans.js';
import { check } from '../../src/container/launch.js';
import { boot } from '../container/boot.js';

const Mailer = token('Mailer');

async function expectReport(name, booting) {
  const error = await booting.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(BootError);
  await expect(`${error.message}\n`).toMatchFileSnapshot(`golden/${name}.txt`);
  return error;
}

test('a missing and an ambiguous bean, each with its path', async () => {
  abstract class Clock {}
  @Bean()
  class SystemClock extends Clock {}
  @Bean()
  class FixedClock extends Clock {}
  @Bean({ provides: [Mailer], profile: 'production' })
  class SmtpMailer {}
  @Bean()
  class CommentService {
    @Inject(Mailer) mailer;
  }
  @Bean()
  class BlogController {
    @Inject(CommentService) comments;
  }
  @Bean({ inject: [Clock] })
  class OrderService {}
  const beans = [BlogController, CommentService, OrderService, SmtpMailer, SystemClock, FixedClock];
  const error = await expectReport('missing-and-ambiguous', boot(beans, { profiles: ['test'] }));
  expect(error.code).toBe('BOOT_FAILED');
  expect(error.faults).toMatchObject([
    { code: 'BEAN_MISSING', path: ['CommentService.mailer', 'BlogController.comments'] },
    { code: 'BEAN_AMBIGUOUS', path: ['OrderService, constructor argument 1'] },
  ]);
});

test('D: a missing bean, an ambiguous one and a cycle come in one report', async () => {
  const Clock = token('Clock');
  @Bean({ inject: [() => B] })
  class A {
    @Inject(Mailer) mailer;
  }
  @Bean({ inject: [A] })
  class B {
    @Inject(Clock) clock;
  }
  @Bean({ provides: [Clock] })
  class Quartz {}
  @Bean({ provides: [Clock] })
  class Atomic {}
  await expectReport('three-kinds', boot([A, Quartz, Atomic]));
});

test('near misses', async () => {
  const [Cache, Queue, Namesake] = [token('Cache'), token('Queue'), token('Queue')];
  @Bean()
  class SmtpMailer {}
  @Bean({ provides: [Cache], qualifiers: ['redis'] })
  class RedisCache {}
  @Bean()
  class Shop {
    @Inject(Mailer) mailer;
    @Inject(Cache) cache;
    @Inject(qualified(SmtpMailer, 'bulk')) bulk;
    @Inject(Queue) queue;
  }
  @Bean({ scope: 'reqest' })
  class Visitor {}
  await expectReport('near-misses', boot([Shop, SmtpMailer, RedisCache, provide(Namesake, { value: [] }), Visitor]));
});

test('an excluded bean is a near miss', async () => {
  @Bean({ provides: [Mailer] })
  class SmtpMailer {}
  @Bean()
  class Shop {
    @Inject(Mailer) mailer;
  }
  const { faults } = check(builtInBeans, { beans: [Shop, SmtpMailer], configFiles: [] }, { exclude: [SmtpMailer] });
  await expectReport('excluded', Promise.reject(new BootError(faults)));
});

test('cycles say how to break them', async () => {
  @Bean()
  class Setup {
    @Inject(Mailer) mailer;
    @Produces(Mailer) make() {}
  }
  @Bean({ dependsOn: [() => Second] })
  class First {}
  @Bean({ dependsOn: [First] })
  class Second {}
  @Bean({ scope: 'dependent' })
  class Tree {
    @Inject(() => Tree) child;
  }
  await expectReport('cycles', boot([Setup, First, Tree]));
});

test('flaws in the declarations', async () => {
  const UserName = token('UserName');
  @Bean()
  class Greeter {
    @Inject(UserName) name;
  }
  @Bean()
  class Page {
    @Inject(Greeter) greeter;
  }
  @Bean()
  class Careless {
    @Inject(undefined) circular;
    @Inject('Mailer') text;
    @Inject(all(lazy(Mailer))) backwards;
    @Inject(optional(Config('port'))) wrapped;
    @Inject(InjectionPoint) point;
    @Remove() done() {}
  }
  @Stateless()
  class Feed {
    async *rows() {}
  }
  const beans = [
    undefined,
    Mailer,
    Promise.resolve([]),
    Page,
    provide(UserName, { scope: 'request', value: 'ann' }),
    Careless,
    Feed,
  ];
  await expectReport('declarations', boot(beans));
});

test('settings and resources', async () => {
  @Bean()
  class Server {
    @Config('http.listenPort', z.number().max(65535)) port;
    @Config('mail.smtpHost') host;
    @Resource('jdbc/main') db;
  }
  await expectReport(
    'settings',
    boot([Server], { config: { 'http.listenPort': 70000 }, resources: { 'mail/out': Mailer } }),
  );
});

test('a bean that fails to start', async () => {
  const cause = new Error('connection refused');
  @Bean()
  class Broker {
    @PostConstruct async connect() {
      throw cause;
    }
  }
  @Bean()
  class Orders {
    @Inject(Broker) broker;
  }
  expect((await expectReport('failed-start', boot([Orders]))).cause).toBe(cause);
});

test('a long path is cut short in the message, and whole in the fault', async () => {
  const keys = Array.from({ length: 21 }, (_, index) => token(`Link${index}`));
  const beans = keys.slice(0, -1).map((key, index) => provide(key, { inject: [keys[index + 1]], factory: () => ({}) }));
  expect((await expectReport('long-path', boot(beans))).faults[0].path).toHaveLength(20);
});
