import { Inject, Stateless, Transactional } from 'beanwright';
import { Repository, type Page, type PageRequest } from 'beanwright/orm';
import { AuditEntry } from './entities.js';

const AuditEntries = Repository(AuditEntry);

@Stateless()
export class AuditTrail {
  @Inject(AuditEntries) private entries!: InstanceType<typeof AuditEntries>;

  /** Commits by itself, so an attempt is on record even when the work that follows is rolled back. */
  @Transactional({ propagation: 'REQUIRES_NEW' })
  async record(action: string, detail: string): Promise<void> {
    await this.entries.create({ at: new Date(), action, detail });
  }

  @Transactional({ readOnly: true })
  async latest(request?: PageRequest): Promise<Page<AuditEntry>> {
    return this.entries.where({}, { orderBy: { id: 'desc' } }).page(request);
  }
}
