import { Inject, Stateless } from 'beanwright';
import { Jobs } from 'beanwright/jobs';
import { AuditTrail } from './audit-trail.js';
import { SendMail } from './mails.js';
import { Refusal } from './refusal.js';
import { Widgets } from './widgets.js';

export interface Line {
  readonly code: string;
  readonly quantity: number;
}

@Stateless()
export class Stock {
  @Inject(Widgets) private widgets!: Widgets;
  @Inject(AuditTrail) private audit!: AuditTrail;
  @Inject(Jobs) private jobs!: Jobs;

  /** Reserves every line or none, and with them commits the job that confirms by mail. */
  async reserve(email: string, lines: readonly Line[]): Promise<void> {
    const summary = lines.map(({ code, quantity }) => `${quantity} × ${code}`).join(', ');
    await this.audit.record('reserve', summary);
    const widgets = await this.widgets.lockAll(lines.map(({ code }) => code));
    for (const { code, quantity } of lines) {
      const widget = widgets.find((each) => each.code === code);
      if (!Number.isInteger(quantity) || quantity < 1)
        throw new Refusal('invalid-quantity', `${quantity} is not a quantity`);
      if (!widget) throw new Refusal('unknown-widget', `there is no widget ${code}`, { code });
      if (widget.discontinued) throw new Refusal('discontinued', `${code} is discontinued`, { code });
      if (widget.stock < quantity)
        throw new Refusal('out-of-stock', `only ${widget.stock} of ${code} are left`, { code, stock: widget.stock });
      widget.stock -= quantity;
    }
    await this.jobs.enqueue(SendMail, { to: email, text: `Reserved: ${summary}` });
  }
}
