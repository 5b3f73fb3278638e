// quotes.ts
import { defineApp, Stateless } from 'beanwright';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { web } from 'beanwright/web';
import { z } from 'zod';

const Order = z.object({ lines: z.array(z.object({ cents: z.int32(), quantity: z.int32().min(1) })) });

@SoapService('/soap/quotes', { namespace: 'urn:example:quotes' })
@Stateless()
export class Quotes {
  @SoapOperation({ input: Order, output: z.object({ cents: z.int() }) })
  async quote({ lines }: z.infer<typeof Order>) {
    return { cents: lines.reduce((sum, line) => sum + line.cents * line.quantity, 0) };
  }
}

export default defineApp({ beans: [Quotes, web()] });
