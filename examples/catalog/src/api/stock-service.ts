import { Bean, Inject, PermitAll } from 'beanwright';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { z } from 'zod';
import { Catalog } from '../catalog.js';

const StockLevel = z.object({ name: z.string(), stock: z.int32(), orderable: z.boolean() });

@SoapService('/soap/stock', { namespace: 'urn:catalog:stock' })
@PermitAll()
@Bean()
export class StockService {
  @Inject(Catalog) private catalog!: Catalog;

  @SoapOperation({
    input: z.object({ code: z.string() }),
    output: StockLevel,
  })
  async stockOf({ code }: { code: string }): Promise<z.infer<typeof StockLevel>> {
    const { name, stock, discontinued } = await this.catalog.withCode(code);
    return { name, stock, orderable: stock > 0 && !discontinued };
  }
}
