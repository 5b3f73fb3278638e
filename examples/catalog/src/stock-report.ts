import { Bean, Inject } from 'beanwright';
import { Jobs, Scheduled } from 'beanwright/jobs';
import { SendMail } from './mails.js';
import { Widgets } from './widgets.js';

const fewest = 5;

@Bean()
export class StockReport {
  @Inject(Widgets) private widgets!: Widgets;
  @Inject(Jobs) private jobs!: Jobs;

  /** Once each morning, however many processes serve the catalog. */
  @Scheduled('0 6 * * *', { timeZone: 'Europe/Berlin' })
  async send(): Promise<void> {
    const low = await this.widgets.runningLow(fewest);
    if (low.length === 0) return;
    const summary = low.map(({ code, stock }) => `${code} (${stock})`).join(', ');
    await this.jobs.enqueue(SendMail, { to: 'purchasing@example.com', text: `Running low: ${summary}` });
  }
}
