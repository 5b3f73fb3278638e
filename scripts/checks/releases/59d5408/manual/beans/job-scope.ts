// job-scope.ts
import { AsyncLocalStorage } from 'node:async_hooks';
import { Bean, Scope, ScopeContext } from 'beanwright';

@Bean({ qualifiers: ['job'] })
export class JobScope extends Scope {
  readonly #storage = new AsyncLocalStorage<ScopeContext>();

  current() {
    return this.#storage.getStore();
  }

  async run(job: () => Promise<void>) {
    const context = new ScopeContext();
    await this.#storage.run(context, () => job().finally(() => context.end()));
  }
}
