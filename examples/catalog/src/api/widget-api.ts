import { Bean, Inject, PermitAll } from 'beanwright';
import type { Page } from 'beanwright/orm';
import { Controller, Delete, Get, Post, Put, respond, type Answer, type RouteInput } from 'beanwright/web';
import { z } from 'zod';
import { Catalog } from '../catalog.js';
import type { Widget } from '../entities.js';
import { byId, codePattern, largestPriceCents, largestStock, Listing } from '../schemas.js';

const Details = z.object({
  code: z.string().max(20).regex(codePattern),
  name: z.string().trim().min(1).max(80),
  priceCents: z.int().min(0).max(largestPriceCents),
  stock: z.int().min(0).max(largestStock),
});
const WidgetJson = z.object({ id: z.int(), ...Details.shape, discontinued: z.boolean(), version: z.int() });
const WidgetPage = z.object({
  items: z.array(WidgetJson),
  total: z.int(),
  page: z.int(),
  size: z.int(),
  pages: z.int(),
});

const list = {
  summary: 'Search, sort and page',
  query: Listing.extend({ size: z.int().min(1).max(100).default(20) }),
  response: WidgetPage,
};
const create = { summary: 'Add a widget', body: Details, response: WidgetJson, status: 201 };
const update = {
  ...byId,
  summary: 'Change a widget, unless someone has changed it since `version`',
  body: Details.extend({ version: z.int32() }),
  response: WidgetJson,
};

/**
 * Open to anyone, writes included, because its clients were written without credentials. To close it, put
 * `@RolesAllowed('editor')` on the methods that write, and let the authenticator read a bearer token too.
 */
@Controller('/api/widgets')
@PermitAll()
@Bean()
export class WidgetApi {
  @Inject(Catalog) private catalog!: Catalog;

  @Get('/', list)
  list({ query }: RouteInput<typeof list>): Promise<Page<Widget>> {
    return this.catalog.list(query);
  }

  @Get('/:id', { ...byId, summary: 'Read a widget', response: WidgetJson })
  get({ params }: RouteInput<typeof byId>): Promise<Widget> {
    return this.catalog.get(params.id);
  }

  @Post('/', create)
  async create({ body }: RouteInput<typeof create>): Promise<Answer<Widget>> {
    const widget = await this.catalog.create(body);
    return respond(widget, { headers: { location: `/api/widgets/${widget.id}` } });
  }

  @Put('/:id', update)
  update({ params, body: { version, ...details } }: RouteInput<typeof update>): Promise<Widget> {
    return this.catalog.update(params.id, version, details);
  }

  @Delete('/:id', { ...byId, summary: 'Delete a widget', status: 204 })
  delete({ params }: RouteInput<typeof byId>): Promise<void> {
    return this.catalog.delete(params.id);
  }
}
