import { Bean, Inject, PermitAll } from 'beanwright';
import { formOf, Get, Post, redirect, type Answer, type FormState, type RouteInput } from 'beanwright/web';
import type { VNode } from 'preact';
import { Catalog } from '../catalog.js';
import { Refusal } from '../refusal.js';
import { ChoosePage, ConfirmPage } from '../views/order.js';
import { Basket } from './basket.js';
import { Checkout } from './checkout.js';
import { BuyerFields, LineFields } from './forms.js';
import { LineRules } from './line-rules.js';
import { Notices } from './notices.js';

const add = { form: LineFields, validator: LineRules };
const remove = { form: LineFields.pick({ code: true }) };
const confirm = { form: BuyerFields };

@PermitAll()
@Bean()
export class OrderPages {
  @Inject(Catalog) private catalog!: Catalog;
  @Inject(Basket) private basket!: Basket;
  @Inject(Checkout) private checkout!: Checkout;
  @Inject(Notices) private notices!: Notices;

  @Get('/order', { openApi: false })
  choose(): Promise<VNode> {
    return this.#choosePage(formOf<LineFields>({ quantity: 1 }));
  }

  @Post('/order', add)
  async add({ form }: RouteInput<typeof add>): Promise<VNode | Answer> {
    if (!form.valid) return this.#choosePage(form);
    this.basket.add(await this.catalog.withCode(form.value.code), form.value.quantity);
    return redirect('/order');
  }

  @Post('/order/remove', remove)
  remove({ form }: RouteInput<typeof remove>): Answer {
    if (form.valid) this.basket.remove(form.value.code);
    return redirect('/order');
  }

  @Get('/order/confirm', { openApi: false })
  review(): VNode | Answer {
    return this.#confirmPage(formOf<BuyerFields>());
  }

  @Post('/order/confirm', confirm)
  async confirm({ form }: RouteInput<typeof confirm>): Promise<VNode | Answer> {
    if (this.checkout.buyer) return this.#thank(this.checkout.buyer);
    if (this.checkout.outdated) form.reject(undefined, 'order.changed');
    if (!form.valid || this.basket.lines.length === 0) return this.#confirmPage(form);
    try {
      await this.checkout.place(form.value.email);
      return this.#thank(form.value.email);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      form.reject(undefined, `refusal.${error.code}`, error.facts);
      return this.#confirmPage(form);
    }
  }

  #thank(email: string): Answer {
    this.notices.leave('order.placed', { email });
    return redirect('/');
  }

  #confirmPage(form: FormState<BuyerFields>): VNode | Answer {
    const lines = this.checkout.show();
    return lines.length > 0 ? <ConfirmPage lines={lines} form={form} /> : redirect('/order');
  }

  async #choosePage(form: FormState<LineFields>): Promise<VNode> {
    return <ChoosePage widgets={await this.catalog.orderable()} lines={this.basket.lines} form={form} />;
  }
}
