import { Bean, Inject } from 'beanwright';
import { defineJob, Handles } from 'beanwright/jobs';
import { Mailer } from './mailer.js';

interface Mail {
  readonly to: string;
  readonly text: string;
}

export const SendMail = defineJob<Mail>('send-mail', { retries: 10, timeoutMs: 30_000 });

/** A mail is stored with the transaction that asks for it, so neither a crash nor a mail server that is down loses it. */
@Bean()
export class Mails {
  @Inject(Mailer) private mailer!: Mailer;

  @Handles(SendMail)
  async send({ to, text }: Mail): Promise<void> {
    await this.mailer.send(to, text);
  }
}
