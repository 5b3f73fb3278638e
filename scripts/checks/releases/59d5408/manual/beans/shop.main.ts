// shop.main.ts
import { Bean, createContainer, defineApp, Inject, provide, token } from 'beanwright';

interface Mailer {
  send(to: string, text: string): Promise<void>;
}
const Mailer = token<Mailer>('Mailer');

abstract class Clock {
  abstract now(): Date;
}

@Bean()
class SystemClock extends Clock {
  now() {
    return new Date();
  }
}

@Bean({ inject: [Clock] })
class Orders {
  @Inject(Mailer) private mailer!: Mailer;

  constructor(private readonly clock: Clock) {}

  async place(email: string) {
    await this.mailer.send(email, `Placed at ${this.clock.now().toISOString()}`);
  }
}

const mailer = provide(Mailer, { value: { send: async (to, text) => console.log(to, text) } });

await using container = await createContainer(defineApp({ beans: [Orders, SystemClock, mailer] }));
await container.get(Orders).place('buyer@example.com');
