import { Bean, Conversation, Inject } from 'beanwright';
import { formOf, Get, Post, redirect, type Answer, type FormState, type RouteInput } from 'beanwright/web';
import type { VNode } from 'preact';
import { Catalog } from '../catalog.js';
import { Refusal } from '../refusal.js';
import { Stock } from '../stock.js';
import { ChoosePage, ConfirmPage } from '../views/order.js';
import { Basket } from './basket.js';
import { BuyerFields, LineFields } from './forms.js';
import { LineRules } from './line-rules.js';
import { Notices } from './notices.js';

const add = { form: LineFields, validator: LineRules };
const remove = { form: LineFields.pick({ code: true }) };
const confirm = { form: BuyerFields };

@Bean()
export class OrderPages {
  @Inject(Catalog) private catalog!: Catalog;
  @Inject(Stock) private stock!: Stock;
  @Inject(Basket) private basket!: Basket;
  @Inject(Conversation) private conversation!: Conversation;
  @Inject(Notices) private notices!: Notices;

  @Get('/order', { openApi: false })
  choose(): Promise<VNode> {
    return this.#choosePage(formOf<LineFields>({ quantity: 1 }));
  }

  @Post('/order', add)
  async add({ form }: RouteInput<typeof add>): Promise<VNode | Answer> {
    if (!form.valid) return this.#choosePage(form);
    this.basket.add(await this.catalog.withCode(form.value.code), form.value.quantity);
    if (!this.conversation.id) this.conversation.begin();
    return redirect('/order');
  }

  @Post('/order/remove', remove)
  remove({ form }: RouteInput<typeof remove>): Answer {
    if (form.valid) this.basket.remove(form.value.code);
    return redirect('/order');
  }

  @Get('/order/confirm', { openApi: false })
  review(): VNode | Answer {
    const { lines } = this.basket;
    return lines.length > 0 ? <ConfirmPage lines={lines} form={formOf<BuyerFields>()} /> : redirect('/order');
  }

  @Post('/order/confirm', confirm)
  async confirm({ form }: RouteInput<typeof confirm>): Promise<VNode | Answer> {
    const { lines } = this.basket;
    if (lines.length === 0) return redirect('/order');
    if (!form.valid) return <ConfirmPage lines={lines} form={form} />;
    try {
      await this.stock.reserve(form.value.email, lines);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      form.reject(undefined, `refusal.${error.code}`, error.facts);
      return <ConfirmPage lines={lines} form={form} />;
    }
    // A second click on the button now finds the page expired, and orders nothing.
    this.conversation.end();
    this.notices.leave('order.placed', form.value);
    return redirect('/');
  }

  async #choosePage(form: FormState<LineFields>): Promise<VNode> {
    return <ChoosePage widgets={await this.catalog.orderable()} lines={this.basket.lines} form={form} />;
  }
}
