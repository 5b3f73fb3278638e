const probes = new Set([
  'toJSON',
  'asymmetricMatch',
  '$$typeof',
  'nodeType',
  'tagName',
  'hasAttribute',
  '_isMockFunction',
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
]);

/** Whether loggers, serialisers, test runners and NestJS look this name up on any object they meet. */
export function isProbe(name: string): boolean {
  return probes.has(name) || name in Object.prototype;
}

export function descriptorOf(prototype: object, name: string | symbol): PropertyDescriptor | undefined {
  for (let level: object | null = prototype; level; level = Reflect.getPrototypeOf(level)) {
    const descriptor = Reflect.getOwnPropertyDescriptor(level, name);
    if (descriptor) return descriptor;
  }
  return undefined;
}
