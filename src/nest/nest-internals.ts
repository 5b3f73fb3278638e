// All that reaches past Nest's documented API. Nest has no event for "an instance was built" that a module could use.
import { ModuleRef, type ModulesContainer } from '@nestjs/core';
import { isClass, type Class } from '../beans/keys/key.js';

export type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/** Nest's record of one provider, controller, guard, pipe, filter, interceptor or middleware. */
export type Wrapper = NestModule['providers'] extends Map<unknown, infer W> ? W : never;

export function wrappersIn(modules: ModulesContainer): Wrapper[] {
  return [...modules.values()].flatMap(collectionsOf).flatMap((collection) => [...collection.values()]);
}

/** Visits every wrapper, also those that come later, as middleware and the providers of a lazy module do. */
export function watchWrappers(modules: ModulesContainer, visit: (wrapper: Wrapper) => void): void {
  watchValues(modules, (module) => collectionsOf(module).forEach((collection) => watchValues(collection, visit)));
}

/**
 * Visits the instances that a wrapper has, and from now on each one that Nest takes from it to inject or call. So one
 * instance is visited many times. In a cycle, that may be before its constructor has run.
 */
export function watchInstances(wrapper: Wrapper, visit: (instance: unknown, isBuilt: boolean) => void): void {
  const take = wrapper.getInstanceByContextId.bind(wrapper);
  wrapper.getInstanceByContextId = (...context) => {
    const held = take(...context);
    visit(held.instance, held.isResolved === true);
    return held;
  };
  // The getter goes through the method above, which knows whether the instance has been built.
  visit(wrapper.instance, false);
  for (const held of wrapper.getStaticTransientInstances()) visit(held?.instance, true);
}

/** Visits what `moduleRef.create` builds, if the wrapper is that of a `ModuleRef`. Nest keeps no record of those objects. */
export function watchCreations(wrapper: Wrapper, visit: (instance: object) => void): void {
  if (wrapper.token !== ModuleRef) return;
  const moduleRef = wrapper.instance as ModuleRef;
  const create = moduleRef.create.bind(moduleRef);
  moduleRef.create = async (...args) => {
    const instance = await create(...args);
    visit(instance as object);
    return instance;
  };
}

/** The class that Nest constructs for a wrapper, unless it has a value or a factory. */
export function constructedClassOf({ metatype, inject }: Wrapper): Class | undefined {
  return !inject && isClass(metatype) ? metatype : undefined;
}

/** Makes a module the first whose hooks run at the start, and the last at the end. Global ones all have the same rank. */
export function outliveOtherModules(module: NestModule): void {
  module.distance = Infinity;
}

/** The opposite: its hooks run first at the end. */
export function shutDownFirst(module: NestModule): void {
  module.distance = -Infinity;
}

/** Keeps Nest from running the hooks and listeners of a provider, as it does for one with `useExisting`. */
export function markAsAlias(wrapper: Wrapper): void {
  Object.assign(wrapper, { isAlias: true });
}

/** Whether something cannot do without a token that only one module provides. */
export function isRequiredIn(modules: ModulesContainer, token: Class): boolean {
  const wrappers = wrappersIn(modules);
  return wrappers.filter((each) => each.token === token).length === 1 && wrappers.some((each) => requires(each, token));
}

function requires(wrapper: Wrapper, token: Class): boolean {
  const type = constructedClassOf(wrapper);
  if (!type) return wrapper.inject?.includes(token) ?? false;
  const listed = <T>(key: string): T[] => (Reflect.getMetadata(key, type) ?? []) as T[];
  const parameters = [...listed('design:paramtypes')];
  for (const { index, param } of listed<{ index: number; param: unknown }>('self:paramtypes'))
    parameters[index] = param;
  return (
    parameters.some((each, index) => each === token && !listed('optional:paramtypes').includes(index)) ||
    listed<{ key: string; type: unknown }>('self:properties_metadata').some(
      (each) => each.type === token && !listed('optional:properties_metadata').includes(each.key),
    )
  );
}

function collectionsOf({ providers, controllers, injectables, middlewares }: NestModule): Map<unknown, Wrapper>[] {
  return [providers, controllers, injectables, middlewares];
}

function watchValues<K, V>(map: Map<K, V>, visit: (value: V) => void): void {
  const set = map.set.bind(map);
  map.set = (key, value) => (visit(value), set(key, value));
  map.forEach((value) => visit(value));
}
