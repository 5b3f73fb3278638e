import { OptimisticLockError } from '@mikro-orm/postgresql';
import { Bean, Inject } from 'beanwright';
import { formOf, Get, HttpProblem, Post, redirect, respond, type Answer, type RouteInput } from 'beanwright/web';
import type { VNode } from 'preact';
import { Catalog, type WidgetDetails } from '../catalog.js';
import { Refusal } from '../refusal.js';
import { byId, Listing } from '../schemas.js';
import { EditWidgetPage, NewWidgetPage } from '../views/widget-form.js';
import { WidgetListPage } from '../views/widget-list.js';
import { WidgetFields } from './forms.js';
import { Notices } from './notices.js';
import { WidgetEditor } from './widget-editor.js';

const pageSize = 10;
const list = { query: Listing, openApi: false };
const create = { form: WidgetFields };
const save = { ...byId, form: WidgetFields };
const one = { ...byId, openApi: false };

/** Not transactional itself: it catches a refusal after the catalog's transaction has rolled back. */
@Bean()
export class WidgetPages {
  @Inject(Catalog) private catalog!: Catalog;
  @Inject(WidgetEditor) private editor!: WidgetEditor;
  @Inject(Notices) private notices!: Notices;

  @Get('/', list)
  async list({ query }: RouteInput<typeof list>): Promise<VNode> {
    const widgets = await this.catalog.list({ ...query, size: pageSize });
    return <WidgetListPage widgets={widgets} listing={query} notice={this.notices.take()} />;
  }

  @Get('/widgets/new', { openApi: false })
  blank(): VNode {
    return <NewWidgetPage form={formOf<WidgetFields>()} />;
  }

  @Post('/widgets/new', create)
  async create({ form }: RouteInput<typeof create>): Promise<VNode | Answer> {
    try {
      if (form.valid) return this.#done('widget.created', await this.catalog.create(detailsOf(form.value)));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      form.reject('code', `refusal.${error.code}`, error.facts);
    }
    return <NewWidgetPage form={form} />;
  }

  @Get('/widgets/:id', one)
  async edit({ params }: RouteInput<typeof one>): Promise<VNode> {
    const widget = await this.editor.show(params.id);
    const { code, name, priceCents, stock } = widget;
    const form = formOf<WidgetFields>({ code, name, price: priceCents / 100, stock });
    return <EditWidgetPage widget={widget} form={form} />;
  }

  @Post('/widgets/:id', save)
  async save({ params, form }: RouteInput<typeof save>): Promise<VNode | Answer> {
    const widget = this.editor.shown(params.id);
    if (!widget) throw new HttpProblem(410, 'This page has expired.', { code: 'page-expired' });
    try {
      if (form.valid) return this.#done('widget.saved', await this.editor.save(widget, detailsOf(form.value)));
    } catch (error) {
      if (error instanceof OptimisticLockError) {
        const latest = await this.editor.show(params.id);
        return respond(<EditWidgetPage widget={latest} form={form} conflict />, { status: 409 });
      }
      if (!(error instanceof Refusal)) throw error;
      form.reject('code', `refusal.${error.code}`, error.facts);
    }
    return <EditWidgetPage widget={widget} form={form} />;
  }

  @Post('/widgets/:id/discontinue', one)
  async discontinue({ params }: RouteInput<typeof one>): Promise<Answer> {
    await this.catalog.discontinue(params.id);
    return this.#done('widget.discontinued', await this.catalog.get(params.id));
  }

  @Post('/widgets/:id/reactivate', one)
  async reactivate({ params }: RouteInput<typeof one>): Promise<Answer> {
    await this.catalog.reactivate(params.id);
    return this.#done('widget.reactivated', await this.catalog.get(params.id));
  }

  @Post('/widgets/:id/delete', one)
  async delete({ params }: RouteInput<typeof one>): Promise<Answer> {
    const widget = await this.catalog.get(params.id);
    await this.catalog.delete(params.id);
    return this.#done('widget.deleted', widget);
  }

  #done(notice: string, { code }: { code: string }): Answer {
    this.notices.leave(notice, { code });
    return redirect('/');
  }
}

function detailsOf({ price, ...details }: WidgetFields): WidgetDetails {
  return { ...details, priceCents: Math.round(price * 100) };
}
