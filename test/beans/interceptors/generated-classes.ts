// Writes the source of a class with one transactional method, in each of the ways that a method gets its transaction.
import * as beanwright from 'beanwright';
import { transformSync } from 'esbuild';

const method = (decorators = '') => `${decorators} async run(work) { await null; return work(); }`;
const arrow = (decorators = '') => `${decorators} run = async (work) => { await null; return work(); };`;
const overriding = (decorators = '') => `${decorators} async run(work) { await null; return super.run(work); }`;
const reachers = `
  table = { run: this.run.bind(this) };
  viaThis(work) { return this.run(work); }`;
const fieldReachers = 'viaThis(work) { return this.run(work); }';
const subclass = 'class Subject extends Base';

/** `@Tx` is `@Transactional` with the options under test. */
export const shapes = {
  'a method': `class Subject { ${method('@Tx')} ${reachers} }`,
  'a class': `@Tx class Subject { ${method()} table = { run: this.run.bind(this) }; }`,
  'a method of a stateless class': `@Stateless() class Subject { ${method('@Tx')} table = { run: this.run.bind(this) }; }`,
  'an inherited method': `class Base { ${method('@Tx')} } ${subclass} { ${reachers} viaSuper(work) { return super.run(work); } }`,
  'a method of an undecorated superclass': `class Base { ${method()} } @Tx ${subclass} { table = { run: this.run.bind(this) }; }`,
  'an override': `class Base { ${method('@Tx')} } ${subclass} { ${overriding()} ${reachers} }`,
  'an override that repeats the decorator': `class Base { ${method('@Tx')} } ${subclass} { ${overriding('@Tx')} ${reachers} }`,
  'an override under a decorated class': `@Tx class Base { ${method()} } @Tx ${subclass} { ${overriding()} }`,
  'a function mixin': `const mix = (Parent) => { class Mixed extends Parent { ${method('@Tx')} } return Mixed; };
    class Subject extends mix(class {}) { ${reachers} viaSuper(work) { return super.run(work); } }`,
  'a copied method': `class Source { ${method('@Tx')} } class Subject { ${reachers} } copyMethods(Source, Subject);`,
  'a method copied from a decorated class': `@Tx class Source { ${method()} } class Subject { ${reachers} } copyMethods(Source, Subject);`,
  'a method under a wrapper': `class Subject { ${method('@wrapped @Tx')} ${reachers} }`,
  'a method over a wrapper': `class Subject { ${method('@Tx @wrapped')} ${reachers} }`,
  'a wrapper between two decorators': `class Subject { ${method('@Tx @wrapped @Lock()')} ${reachers} }`,
  'a method under a binding decorator': `class Subject { ${method('@bound @Tx')} ${reachers} }`,
  'a method over a binding decorator': `class Subject { ${method('@Tx @bound')} ${reachers} }`,
  'a bound method of a decorated class': `@Tx class Subject { ${method('@bound')} }`,
  'a method bound in the constructor': `class Subject { constructor() { this.run = this.run.bind(this); } ${method('@Tx')} ${reachers} }`,
  'a frozen object': `class Subject { constructor() { Object.freeze(this); } ${method('@Tx')} ${reachers} }`,
  'a decorated field': `class Subject { ${arrow('@Tx')} ${fieldReachers} }`,
  'an async field of a decorated class': `@Tx class Subject { ${arrow()} }`,
  'an inherited async field': `class Base { ${arrow()} } @Tx ${subclass} {}`,
  'a private method': `class Subject { run(work) { return this.#run(work); } @Tx async #run(work) { await null; return work(); } ${reachers} }`,
};

export const modes = {
  standard: { experimentalDecorators: false },
  experimental: { experimentalDecorators: true, useDefineForClassFields: true },
  'experimental, with assigned fields': { experimentalDecorators: true, useDefineForClassFields: false },
};

const later = (original) =>
  async function (...args) {
    await Promise.resolve();
    return original.apply(this, args);
  };

/** The decorators of other libraries, as they are written for each mode. */
const foreign = {
  standard: {
    wrapped: later,
    bound: (original, { name, addInitializer }) =>
      void addInitializer(function () {
        this[name] = original.bind(this);
      }),
  },
  experimental: {
    wrapped: (_, __, descriptor) => ({ ...descriptor, value: later(descriptor.value) }),
    bound: (prototype, name, { value: original }) => ({
      configurable: true,
      get() {
        if (this === prototype || Object.hasOwn(this, name)) return original;
        const value = original.bind(this);
        Object.defineProperty(this, name, { configurable: true, get: () => value });
        return value;
      },
    }),
  },
};

function copyMethods(from, to) {
  for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(from.prototype)))
    if (name !== 'constructor') Object.defineProperty(to.prototype, name, descriptor);
}

const compiled = new Map();

/** A new class each time, so that no case profits from what a container did to the class of another. */
export function defineSubject(shape, mode, options) {
  const key = `${shape}, ${mode}`;
  const settings = { loader: 'ts', target: 'es2022', tsconfigRaw: { compilerOptions: modes[mode] } };
  if (!compiled.has(key)) compiled.set(key, transformSync(shapes[shape], settings).code);
  const { Stateless, Lock, Transactional } = beanwright;
  const scope = { Stateless, Lock, Tx: Transactional(options), copyMethods, ...foreign[mode.split(',')[0]] };
  // oxlint-disable-next-line typescript/no-implied-eval
  return new Function(...Object.keys(scope), `'use strict'; ${compiled.get(key)}; return Subject;`)(
    ...Object.values(scope),
  );
}
