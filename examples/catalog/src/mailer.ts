import { Bean, token } from 'beanwright';

export interface Mailer {
  send(to: string, text: string): Promise<void>;
}

export const Mailer = token<Mailer>('Mailer');

/** Prints each message. A deployment lists a bean of its own that provides `Mailer`, and this one steps back. */
@Bean({ provides: [Mailer], fallback: true })
export class ConsoleMailer implements Mailer {
  async send(to: string, text: string): Promise<void> {
    console.log(`  mail to ${to}: ${text}`);
  }
}
