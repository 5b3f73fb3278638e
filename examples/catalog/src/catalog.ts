import { UniqueConstraintViolationException } from '@mikro-orm/postgresql';
import { Stateless, Transactional } from 'beanwright';
import type { Page, PageRequest } from 'beanwright/orm';
import { AuditTrail } from './audit-trail.js';
import type { Widget } from './entities.js';
import { Refusal } from './refusal.js';
import { Widgets } from './widgets.js';

export interface WidgetDetails {
  readonly code: string;
  readonly name: string;
  readonly priceCents: number;
  readonly stock: number;
}

@Stateless({ inject: [Widgets, AuditTrail] })
export class Catalog {
  readonly #widgets: Widgets;
  readonly #audit: AuditTrail;

  constructor(widgets: Widgets, audit: AuditTrail) {
    this.#widgets = widgets;
    this.#audit = audit;
  }

  @Transactional({ readOnly: true })
  async list({ search = '', ...request }: PageRequest & { search?: string } = {}): Promise<Page<Widget>> {
    return this.#widgets.matching(search, request);
  }

  @Transactional({ readOnly: true })
  async orderable(): Promise<Widget[]> {
    return this.#widgets.where({ discontinued: false, stock: { $gt: 0 } }, { orderBy: { name: 'asc' } }).list();
  }

  @Transactional({ readOnly: true })
  async withCode(code: string): Promise<Widget> {
    const widget = await this.#widgets.withCode(code);
    if (widget) return widget;
    throw new Refusal('unknown-widget', `there is no widget ${code}`, { code });
  }

  @Transactional({ readOnly: true })
  async get(id: number): Promise<Widget> {
    return this.#widgets.get(id);
  }

  async create(details: WidgetDetails): Promise<Widget> {
    await this.#audit.record('create', details.code);
    await this.#requireFree(details.code);
    return this.#widgets.create(details).catch((error: unknown) => refuseDuplicate(error, details.code));
  }

  /** `version` is the one that the caller saw. If someone has changed the widget since, this fails and changes nothing. */
  async update(id: number, version: number, details: WidgetDetails): Promise<Widget> {
    await this.#audit.record('update', details.code);
    const { code } = await this.#widgets.get(id);
    if (code !== details.code) await this.#requireFree(details.code);
    const widget = await this.#widgets.merge({ ...details, id, version });
    return this.#widgets.persist(widget).catch((error: unknown) => refuseDuplicate(error, details.code));
  }

  async discontinue(id: number): Promise<void> {
    (await this.#audited('discontinue', id)).discontinued = true;
  }

  async reactivate(id: number): Promise<void> {
    (await this.#audited('reactivate', id)).discontinued = false;
  }

  async delete(id: number): Promise<void> {
    await this.#widgets.remove(await this.#audited('delete', id));
  }

  async #audited(action: string, id: number): Promise<Widget> {
    const widget = await this.#widgets.get(id);
    await this.#audit.record(action, widget.code);
    return widget;
  }

  async #requireFree(code: string): Promise<void> {
    const holder = await this.#widgets.withCode(code);
    if (holder?.discontinued)
      throw new Refusal('discontinued-code', `${code} belongs to a discontinued widget; reactivate that one`, { code });
    if (holder) throw duplicate(code);
  }
}

function duplicate(code: string): Refusal {
  return new Refusal('duplicate-code', `there is a widget ${code} already`, { code });
}

/** Two callers can both find a code free. The unique index then stops the second. */
function refuseDuplicate(error: unknown, code: string): never {
  throw error instanceof UniqueConstraintViolationException ? duplicate(code) : error;
}
