// wizard.main.ts
import { Bean, Conversation, createContainer, defineApp } from 'beanwright';

@Bean({ scope: 'conversation' })
class Wizard {
  step = 0;
}

await using container = await createContainer(defineApp({ beans: [Wizard] }));
const wizard = container.get(Wizard);

const conversation = await container.run(() => container.get(Conversation).begin(), { session: 's1' });
await container.run(() => wizard.step++, { session: 's1', conversation });
console.log(await container.run(() => wizard.step, { session: 's1', conversation })); // 1
