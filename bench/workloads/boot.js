import assert from 'node:assert/strict';
import { runNode, timed } from '../measuring.js';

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

/** Prints the time of one boot. The library is loaded before the clock starts, as the workload `import` covers that. */
export async function bootOnce(library) {
  console.log(await timed((await libraries[library]())(classes(1000))));
}

const inNewProcess = (library) => async () => {
  const program = `await (await import(${JSON.stringify(import.meta.url)})).bootOnce(${JSON.stringify(library)})`;
  return { sample: async () => Number(await runNode(['--input-type=module', '--eval', program])) };
};

export const bootFirst = {
  title: 'The first boot of 1,000 beans in a new process',
  unit: 'ms',
  warmUp: 1,
  rounds: 15,
  contenders: Object.fromEntries(['Beanwright', 'NestJS'].map((name) => [name, inNewProcess(name)])),
  targets: [{ peer: 'NestJS', atLeast: 8 }],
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
