import { OptimisticLockError } from '@mikro-orm/postgresql';
import { Bean, Inject, PermitAll, RolesAllowed } from 'beanwright';
import { formOf, Get, Post, redirect, respond, type Answer, type FormState, type RouteInput } from 'beanwright/web';
import type { VNode } from 'preact';
import { Catalog, type WidgetDetails } from '../catalog.js';
import type { Widget } from '../entities.js';
import { Refusal } from '../refusal.js';
import { byId, Listing } from '../schemas.js';
import { EditWidgetPage, NewWidgetPage } from '../views/widget-form.js';
import { WidgetListPage } from '../views/widget-list.js';
import { EditFields, WidgetFields } from './forms.js';
import { Notices } from './notices.js';

const pageSize = 10;
const list = { query: Listing, openApi: false };
const create = { form: WidgetFields };
const save = { ...byId, form: EditFields };
const one = { ...byId, openApi: false };

/** Not transactional itself: it catches a refusal after the catalog's transaction has rolled back. */
@RolesAllowed('editor')
@Bean()
export class WidgetPages {
  @Inject(Catalog) private catalog!: Catalog;
  @Inject(Notices) private notices!: Notices;

  @Get('/', list)
  @PermitAll()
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
    const widget = await this.catalog.get(params.id);
    const { code, name, priceCents, stock } = widget;
    const form = formOf<WidgetFields>({ code, name, price: priceCents / 100, stock });
    return <EditWidgetPage widget={widget} version={widget.version} form={form} />;
  }

  /** The version travels in the form, so a browser that sends the same form again meets the same conflict. */
  @Post('/widgets/:id', save)
  async save({ params: { id }, form }: RouteInput<typeof save>): Promise<VNode | Answer> {
    if (form.valid) {
      const details = detailsOf(form.value);
      try {
        return this.#done('widget.saved', await this.catalog.update(id, form.value.version, details));
      } catch (error) {
        if (error instanceof OptimisticLockError) return this.#conflict(await this.catalog.get(id), details, form);
        if (!(error instanceof Refusal)) throw error;
        form.reject('code', `refusal.${error.code}`, error.facts);
      }
    }
    return <EditWidgetPage widget={await this.catalog.get(id)} version={form.text('version')} form={form} />;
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
  @RolesAllowed('admin')
  async delete({ params }: RouteInput<typeof one>): Promise<Answer> {
    const widget = await this.catalog.get(params.id);
    await this.catalog.delete(params.id);
    return this.#done('widget.deleted', widget);
  }

  #conflict(latest: Widget, details: WidgetDetails, form: FormState<WidgetFields>): Answer {
    // A double click conflicts with nothing but itself.
    if (hasDetails(latest, details)) return this.#done('widget.saved', latest);
    return respond(<EditWidgetPage widget={latest} version={latest.version} form={form} conflict />, { status: 409 });
  }

  #done(notice: string, { code }: { code: string }): Answer {
    this.notices.leave(notice, { code });
    return redirect('/');
  }
}

function detailsOf({ code, name, price, stock }: WidgetFields): WidgetDetails {
  return { code, name, priceCents: Math.round(price * 100), stock };
}

function hasDetails(widget: Widget, details: WidgetDetails): boolean {
  return Object.entries(details).every(([name, value]) => widget[name as keyof WidgetDetails] === value);
}
