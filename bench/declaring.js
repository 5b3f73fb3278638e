// The benchmarks are plain JavaScript, so they apply decorators as TypeScript's output would.

export function decorateMethod(type, name, ...decorators) {
  let descriptor = Object.getOwnPropertyDescriptor(type.prototype, name);
  for (const decorate of decorators) descriptor = decorate(type.prototype, name, descriptor) ?? descriptor;
  Object.defineProperty(type.prototype, name, descriptor);
}
