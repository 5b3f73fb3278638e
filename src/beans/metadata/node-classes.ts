import { EventEmitter } from 'node:events';
import { lineageOf, type Class } from '../keys/key.js';

const plainModules = ['events', 'async_hooks'];
const emitterModules = [
  'events',
  'stream',
  'net',
  'http',
  'https',
  'tls',
  'dgram',
  'fs',
  'readline',
  'zlib',
  'child_process',
  'worker_threads',
];

/** A class and its superclasses, nearest first, up to the first that is Node's or the language's own. */
export function applicationLineageOf(type: Class): Class[] {
  const lineage = lineageOf(type);
  const first = lineage.findIndex((level, depth) => depth > 0 && isNodeClass(level));
  return first < 0 ? lineage : lineage.slice(0, first);
}

function isNodeClass(type: Class): boolean {
  const { name } = type;
  // A class that an application has assigned to `globalThis` is enumerable there.
  const global = Object.getOwnPropertyDescriptor(globalThis, name);
  if (global && !global.enumerable && Reflect.get(globalThis, name) === type) return true;
  const modules = type.prototype instanceof EventEmitter ? emitterModules : plainModules;
  return modules.some((id) => Reflect.get(process.getBuiltinModule(id) as object, name) === type);
}
