import { Authenticated, Bean, Inject } from 'beanwright';
import { Get, type RouteInput } from 'beanwright/web';
import type { VNode } from 'preact';
import { z } from 'zod';
import { AuditTrail } from '../audit-trail.js';
import { PageNumber } from '../schemas.js';
import { AuditPage } from '../views/audit.js';

const list = { query: z.object({ page: PageNumber }), openApi: false };

@Authenticated()
@Bean()
export class AuditPages {
  @Inject(AuditTrail) private audit!: AuditTrail;

  @Get('/audit', list)
  async list({ query }: RouteInput<typeof list>): Promise<VNode> {
    return <AuditPage entries={await this.audit.latest(query)} />;
  }
}
