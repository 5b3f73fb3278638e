import { Bean, Inject } from 'beanwright';
import { Catalog, type WidgetDetails } from '../catalog.js';
import type { Widget } from '../entities.js';

/** Remembers the version that one tab has shown, so that a save never overwrites a change its user has not seen. */
@Bean({ scope: 'view' })
export class WidgetEditor {
  @Inject(Catalog) private catalog!: Catalog;
  #shown: Widget | undefined;

  async show(id: number): Promise<Widget> {
    return (this.#shown = await this.catalog.get(id));
  }

  /** The widget as this tab last showed it. */
  shown(id: number): Widget | undefined {
    return this.#shown?.id === id ? this.#shown : undefined;
  }

  async save({ id, version }: Widget, details: WidgetDetails): Promise<Widget> {
    return (this.#shown = await this.catalog.update(id, version, details));
  }
}
