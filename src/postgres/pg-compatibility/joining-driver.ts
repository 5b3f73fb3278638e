import pg from 'pg';
import type { StatementExecutor } from '../statement-executor.js';
import { JoiningPool } from './joining-pool.js';
import { UnpooledClient } from './unpooled-client.js';

/** The `pg` module, with a `Pool` and a `Client` that go through a data source. */
export function joiningDriver(executor: StatementExecutor): typeof pg {
  class Pool extends JoiningPool {
    constructor(config?: pg.PoolConfig) {
      super(executor, config);
    }
  }
  class Client extends UnpooledClient {
    constructor(config?: pg.ClientConfig | string) {
      super(executor, config);
    }
  }
  // TypeORM prefers `native` if there is one, which would connect by itself.
  return { ...pg, Pool, Client, native: null } as unknown as typeof pg;
}
