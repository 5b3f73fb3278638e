// Module-level state, because a method has to find its container with nothing to go by but `this`.
import { currentOwner } from '../../async/context-variable.js';
import type { Class } from '../keys/key.js';
import { hiddenSlot } from './hidden-slot.js';
import type { Carried } from './method-site.js';

/** Runs the calls that carriers receive, through the interceptors of one container. */
export interface CallRunner {
  readonly container: OpenContainer;
  run(carried: Carried, target: unknown, args: unknown[]): unknown;
}

/** What a carrier needs from a container. */
export interface OpenContainer {
  readonly calls: CallRunner;
}

export const openContainers = new Set<OpenContainer>();

/** Who has built or adopted an object. `'several'` stands for a value that open containers share. */
export const owners = hiddenSlot<CallRunner | 'several'>();

let constructing: CallRunner | undefined;

/** The container that owns `target`; else that of the current call chain; else the only one that is open. */
export function runnerFor(target: unknown): CallRunner | undefined {
  const owner = owners.get(target as object);
  if (typeof owner === 'object') return owner;
  const current = constructing ?? (currentOwner() as OpenContainer | undefined)?.calls;
  return current ?? (openContainers.size === 1 ? openContainers.values().next().value?.calls : undefined);
}

/** Builds an instance that belongs to a container from the first line of its constructor. */
export function constructOwned(type: Class, args: readonly unknown[], runner: CallRunner): object {
  const outer = constructing;
  constructing = runner;
  try {
    const instance = Reflect.construct(type, args) as object;
    owners.set(instance, runner);
    return instance;
  } finally {
    constructing = outer;
  }
}

/** Whether the constructor of a bean is on the call stack. */
export function isConstructing(): boolean {
  return constructing !== undefined;
}
