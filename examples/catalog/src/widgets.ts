import { LockMode } from '@mikro-orm/postgresql';
import { Bean } from 'beanwright';
import { Repository, type Page, type PageRequest } from 'beanwright/orm';
import { Widget } from './entities.js';

@Bean()
export class Widgets extends Repository(Widget) {
  withCode(code: string): Promise<Widget | null> {
    return this.where({ code }).singleOrNull();
  }

  /** Those with `text` in their code or name, in any case. */
  matching(text: string, request: PageRequest): Promise<Page<Widget>> {
    const contains = { $ilike: `%${text.trim().replaceAll(/[\\%_]/g, '\\$&')}%` };
    return this.where({ $or: [{ code: contains }, { name: contains }] }, { orderBy: { code: 'asc' } }).page(request);
  }

  /** Those on sale that have less than `fewest` in stock. */
  runningLow(fewest: number): Promise<Widget[]> {
    return this.where({ discontinued: false, stock: { $lt: fewest } }, { orderBy: { code: 'asc' } }).list();
  }

  /** Locks the rows until the transaction ends. Always in one order, so that two callers cannot deadlock. */
  lockAll(codes: readonly string[]): Promise<Widget[]> {
    return this.where({ code: [...codes] }, { orderBy: { id: 'asc' }, lockMode: LockMode.PESSIMISTIC_WRITE }).list();
  }
}
