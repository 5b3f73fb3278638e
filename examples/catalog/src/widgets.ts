import { LockMode } from '@mikro-orm/postgresql';
import { Bean } from 'beanwright';
import { Repository } from 'beanwright/orm';
import { Widget } from './entities.js';

@Bean()
export class Widgets extends Repository(Widget) {
  withCode(code: string): Promise<Widget | null> {
    return this.where({ code }).singleOrNull();
  }

  /** Locks the rows until the transaction ends. Always in one order, so that two callers cannot deadlock. */
  lockAll(codes: readonly string[]): Promise<Widget[]> {
    return this.where({ code: [...codes] }, { orderBy: { id: 'asc' }, lockMode: LockMode.PESSIMISTIC_WRITE }).list();
  }
}
