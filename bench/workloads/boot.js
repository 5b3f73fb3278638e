import assert from 'node:assert/strict';
import { timed } from '../measuring.js';

const fake = { fake: true };

/** Bean 0 needs nothing, and each of the others needs three earlier ones. Bean 1 is the one that is overridden. */
const needsOf = (index) =>
  index === 0 ? [] : [index - 1 - ((index * 7) % Math.min(index, 50)), index >> 1, Math.floor(index / 3)];

function classes(count) {
  return Array.from({ length: count }, (_, index) => {
    const name = `Service${index}`;
    const types =
      index === 0
        ? { [name]: class {} }
        : {
            [name]: class {
              constructor(a, b, c) {
                this.a = a;
                this.b = b;
                this.c = c;
              }

              find() {}

              save() {}
            },
          };
    return types[name];
  });
}

function checkWiring(get, count) {
  assert.equal(get(2).b, fake);
  assert.equal(get(count - 1).b, get((count - 1) >> 1));
}

// Each library gives a function that declares the classes, as loading their modules would. That is not timed. It
// returns the function that is: validate, build every bean, check, and close.
const libraries = {
  async Beanwright() {
    const { Bean, createContainer, defineApp, provide } = await import('beanwright');
    return (types) => {
      types.forEach((type, index) => Bean({ inject: needsOf(index).map((need) => types[need]) })(type));
      const app = defineApp({ beans: types });
      const override = [provide(types[1], { value: fake })];
      return async () => {
        const container = await createContainer(app, { override });
        checkWiring((index) => container.get(types[index]), types.length);
        await container.close();
      };
    };
  },

  // No container does less than this: a map from class to instance, filled in an order that is known beforehand.
  async 'by hand'() {
    return (types) => {
      const needs = types.map((_, index) => needsOf(index).map((need) => types[need]));
      return async () => {
        const instances = new Map();
        for (const [index, Type] of types.entries())
          instances.set(Type, index === 1 ? fake : new Type(...needs[index].map((need) => instances.get(need))));
        checkWiring((index) => instances.get(types[index]), types.length);
      };
    };
  },

  async NestJS() {
    await import('reflect-metadata');
    const [{ Injectable }, { Test }] = await Promise.all([import('@nestjs/common'), import('@nestjs/testing')]);
    return (types) => {
      declareParameters(types, Injectable());
      return async () => {
        const module = await Test.createTestingModule({ providers: types })
          .overrideProvider(types[1])
          .useValue(fake)
          .compile();
        await module.init();
        checkWiring((index) => module.get(types[index]), types.length);
        await module.close();
      };
    };
  },

  async Inversify() {
    const { Container, injectable } = await import('inversify');
    return (types) => {
      declareParameters(types, injectable());
      return async () => {
        const container = new Container({ defaultScope: 'Singleton' });
        for (const type of types) container.bind(type).toSelf();
        container.rebind(types[1]).toConstantValue(fake);
        for (const type of types) container.get(type);
        checkWiring((index) => container.get(types[index]), types.length);
        container.unbindAll();
      };
    };
  },

  async Awilix() {
    const { asFunction, asValue, createContainer } = await import('awilix');
    return (types) => {
      const factories = types.map((Type, index) => {
        const [a, b, c] = needsOf(index).map((need) => types[need].name);
        return index === 0 ? () => new Type() : (cradle) => new Type(cradle[a], cradle[b], cradle[c]);
      });
      return async () => {
        const container = createContainer({ strict: true });
        types.forEach(({ name }, index) => container.register(name, asFunction(factories[index]).singleton()));
        container.register(types[1].name, asValue(fake));
        for (const { name } of types) container.resolve(name);
        checkWiring((index) => container.resolve(types[index].name), types.length);
        await container.dispose();
      };
    };
  },

  async tsyringe() {
    await import('reflect-metadata');
    const { container: root, injectable } = await import('tsyringe');
    return (types) => {
      declareParameters(types, injectable());
      return async () => {
        const container = root.createChildContainer();
        for (const type of types) container.registerSingleton(type);
        container.registerInstance(types[1], fake);
        for (const type of types) container.resolve(type);
        checkWiring((index) => container.resolve(types[index]), types.length);
        await container.dispose();
      };
    };
  },
};

/** What TypeScript emits for a decorated class under `emitDecoratorMetadata`. */
function declareParameters(types, decorate) {
  for (const [index, type] of types.entries()) {
    Reflect.defineMetadata(
      'design:paramtypes',
      needsOf(index).map((need) => types[need]),
      type,
    );
    decorate(type);
  }
}

/** Every boot has new classes, so that nothing worked out for the last one can be used again. */
const fresh = (library, count) => async () => {
  const declare = await libraries[library]();
  // A single small boot either meets a garbage collection or does not, and the median would hide that cost.
  const boots = 10_000 / count;
  const sample = async () => {
    let ms = 0;
    for (let done = 0; done < boots; done++) ms += await timed(declare(classes(count)));
    return ms / boots;
  };
  return { sample };
};

const repeated = (library, count) => async () => {
  const run = (await libraries[library]())(classes(count));
  const repeats = 20;
  const sample = async () =>
    (await timed(async () => {
      for (let repeat = 0; repeat < repeats; repeat++) await run();
    })) / repeats;
  return { sample };
};

export const boot = {
  title: 'Validate, boot and close 1,000 beans with one override',
  unit: 'ms',
  warmUp: 2,
  rounds: 15,
  contenders: Object.fromEntries(
    ['Beanwright', 'NestJS', 'Inversify', 'Awilix'].map((name) => [name, fresh(name, 1000)]),
  ),
  targets: [
    { peer: 'NestJS', atLeast: 10 },
    { peer: 'Inversify', atLeast: 1 },
    { peer: 'Awilix', atLeast: 1 },
  ],
};

export const bootReused = {
  title: 'The same application again, with its plan reused',
  unit: 'ms',
  warmUp: 3,
  rounds: 21,
  contenders: { Beanwright: repeated('Beanwright', 1000), tsyringe: repeated('tsyringe', 1000) },
  targets: [{ peer: 'tsyringe', atLeast: 1 }],
};

export const bootLarge = {
  title: 'Validate, boot and close 10,000 beans',
  unit: 'ms',
  warmUp: 2,
  rounds: 15,
  contenders: {
    Beanwright: fresh('Beanwright', 10_000),
    'Beanwright, 1,000 beans': fresh('Beanwright', 1000),
    'by hand': fresh('by hand', 10_000),
    'by hand, 1,000 beans': fresh('by hand', 1000),
  },
  targets: [{ peer: 'Beanwright, 1,000 beans', atMost: 12 }],
};

/** Apart from the last, since processes that idle through these long samples come back slower. */
export const bootLargePeer = {
  title: bootLarge.title,
  unit: 'ms',
  warmUp: 1,
  rounds: 3,
  contenders: { Beanwright: fresh('Beanwright', 10_000), NestJS: fresh('NestJS', 10_000) },
};
