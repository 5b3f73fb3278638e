import { EventEmitter } from 'node:events';
import { Bean, Events, Inject, provide, Stateless } from 'beanwright';
import { expect, test } from 'vitest';
import { boot, fault, faultsOf } from '../container/boot.js';

class Takes {
  constructor(first, second) {
    Object.assign(this, { first, second });
  }
}

test('a constructor argument that nothing fills is reported by a check, and logged by a boot', async () => {
  @Bean()
  class Own {
    constructor(prices) {
      this.prices = prices;
    }
  }
  @Stateless({ inject: [Events] })
  class Inherited extends Takes {
    @Inject(Events) events;
  }
  const beans = [Own, Inherited, provide(Takes, { class: Takes, inject: [Events], qualifiers: ['short'] })];
  const messages = [
    'Own takes 1 constructor argument, and nothing fills argument 1',
    'Inherited takes 2 constructor arguments, and nothing fills argument 2',
    'Takes takes 2 constructor arguments, and nothing fills argument 2',
  ];
  expect(faultsOf(beans)).toEqual(messages.map((message) => fault('BEAN_INVALID', message)));
  expect((await boot(beans)).logged).toEqual(messages.map((message) => fault('BEAN_INVALID', message)));
});

test('an argument with a default, one that a subclass gives, and one that is waived are no fault', () => {
  @Bean()
  class Defaulted {
    constructor(limit = 3) {
      this.limit = limit;
    }
  }
  @Bean()
  class Giving extends Takes {
    constructor() {
      super(1, 2);
    }
  }
  @Bean({ inject: [] })
  class Waived extends Takes {}
  @Bean()
  class Emitter extends EventEmitter {}
  expect(faultsOf([Defaulted, Giving, Waived, Emitter])).toEqual([]);
});

test('a class that a release which shares nothing has decorated fails the boot', () => {
  class Old {}
  Old[Symbol.metadata] = { [Symbol('beanwright.declarations')]: [] };
  expect(faultsOf([Old])).toEqual([
    fault('BEAN_INVALID', 'Old was decorated by a copy of Beanwright of another version'),
  ]);
});
