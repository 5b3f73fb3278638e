// The test kit calls this without loading MikroORM, which an application may not have.
const containers = new WeakSet<object>();

/** Has the container with this injector log each edit to a detached entity that a transaction makes and never merges. */
export function warnOfDetachedEdits(injector: object): void {
  containers.add(injector);
}

export function warnsOfDetachedEdits(injector: object): boolean {
  return containers.has(injector);
}
