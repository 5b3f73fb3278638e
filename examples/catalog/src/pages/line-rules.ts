import { Bean, Inject } from 'beanwright';
import type { FormState, Validator } from 'beanwright/web';
import { Catalog } from '../catalog.js';
import { Basket } from './basket.js';
import type { LineFields } from './forms.js';

/** An early warning only: stock is taken, and checked again, when the order is confirmed. */
@Bean()
export class LineRules implements Validator<LineFields> {
  @Inject(Catalog) private catalog!: Catalog;
  @Inject(Basket) private basket!: Basket;

  async validate({ code, quantity }: LineFields, form: FormState<LineFields>): Promise<void> {
    const [widget] = (await this.catalog.list({ filter: { code } })).items;
    if (!widget) form.reject('code', 'refusal.unknown-widget', { code });
    else if (widget.discontinued) form.reject('code', 'refusal.discontinued', { code });
    else if (this.basket.quantityOf(code) + quantity > widget.stock)
      form.reject('quantity', 'refusal.out-of-stock', { code, stock: widget.stock });
  }
}
