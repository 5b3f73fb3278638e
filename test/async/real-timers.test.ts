import { Bean, Lock, Stateful, Transactional } from 'beanwright';
import { expect, onTestFinished, test, vi } from 'vitest';
import { boot, gate } from '../container/boot.js';

test("advancing a fake clock fires none of the library's deadlines", async () => {
  const release = gate();
  @Bean()
  class Slow {
    @Lock() @Transactional({ timeoutMs: 60_000 }) async wait() {
      await release.opened;
      return 'done';
    }
  }
  @Stateful({ idleTimeoutMs: 60_000 })
  class Cart {
    async count() {
      return 0;
    }
  }
  @Bean({ scope: 'session' })
  class Visits {
    count = 0;
  }
  const container = await boot([Slow, Cart, Visits]);
  const visit = () => container.run(() => ++container.get(Visits).count, { session: 'ann' });
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const cart = container.get(Cart);
  await visit();
  const calls = [container.get(Slow).wait(), container.get(Slow).wait()];
  await vi.advanceTimersByTimeAsync(24 * 3_600_000);
  release.open();
  expect(await Promise.all([...calls, cart.count(), visit()])).toEqual(['done', 'done', 0, 2]);
});
