// mail.main.ts
import { Bean, Config, createContainer, defineApp } from 'beanwright';
import { z } from 'zod';

@Bean()
class Smtp {
  @Config('mail.smtpHost') host!: string;
  @Config('mail.port', z.number().int().max(65535).default(25)) port!: number;
}

const app = defineApp({
  beans: [Smtp],
  config: { mail: { smtpHost: 'localhost' } },
  profileConfig: { production: { 'mail.smtpHost': 'smtp.example.com' } },
});

await using container = await createContainer(app, { profiles: ['production'] });
console.log(container.get(Smtp)); // Smtp { host: 'smtp.example.com', port: 25 }
