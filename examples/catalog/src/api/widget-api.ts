import { Bean, Inject } from 'beanwright';
import { Delete, Get, Post, Put, respond, type RouteInput } from 'beanwright/web';
import { z } from 'zod';
import { Catalog } from '../catalog.js';
import { byId, codePattern, largestPriceCents, largestStock, Listing } from '../schemas.js';

const Details = z.object({
  code: z.string().max(20).regex(codePattern),
  name: z.string().trim().min(1).max(80),
  priceCents: z.int().min(0).max(largestPriceCents),
  stock: z.int().min(0).max(largestStock),
});
const Widget = z.object({ id: z.int(), ...Details.shape, discontinued: z.boolean(), version: z.int() });
const WidgetPage = z.object({ items: z.array(Widget), total: z.int(), page: z.int(), size: z.int(), pages: z.int() });

const list = {
  summary: 'Search, sort and page',
  query: Listing.extend({ size: z.int().min(1).max(100).default(20) }),
  response: WidgetPage,
};
const create = { summary: 'Add a widget', body: Details, response: Widget, status: 201 };
const update = {
  ...byId,
  summary: 'Change a widget, unless someone has changed it since `version`',
  body: Details.extend({ version: z.int32() }),
  response: Widget,
};

@Bean()
export class WidgetApi {
  @Inject(Catalog) private catalog!: Catalog;

  @Get('/api/widgets', list)
  list({ query }: RouteInput<typeof list>) {
    return this.catalog.list(query);
  }

  @Get('/api/widgets/:id', { ...byId, summary: 'Read a widget', response: Widget })
  get({ params }: RouteInput<typeof byId>) {
    return this.catalog.get(params.id);
  }

  @Post('/api/widgets', create)
  async create({ body }: RouteInput<typeof create>) {
    const widget = await this.catalog.create(body);
    return respond(widget, { headers: { location: `/api/widgets/${widget.id}` } });
  }

  @Put('/api/widgets/:id', update)
  update({ params, body: { version, ...details } }: RouteInput<typeof update>) {
    return this.catalog.update(params.id, version, details);
  }

  @Delete('/api/widgets/:id', { ...byId, summary: 'Delete a widget', status: 204 })
  delete({ params }: RouteInput<typeof byId>) {
    return this.catalog.delete(params.id);
  }
}
