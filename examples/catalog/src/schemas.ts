// What the pages and the API both accept.
import { z } from 'zod';

export const byId = { params: z.object({ id: z.int32().positive() }) };

export const codePattern = /^[A-Z\d][A-Z\d-]*$/;
export const largestStock = 1_000_000;
export const largestPriceCents = 100_000_000;

export const PageNumber = z.int().min(1).max(1_000_000).default(1);

/** Only a path on this site: any other address would send visitors on to wherever a link's author likes. */
export const LocalPath = z
  .string()
  .regex(/^\/(?![/\\])[!-~]*$/)
  .catch('/');

export const Listing = z.object({
  search: z.string().max(80).optional(),
  sort: z.enum(['code', '-code', 'name', '-name', 'priceCents', '-priceCents', 'stock', '-stock']).default('code'),
  page: PageNumber,
});
export type Listing = z.infer<typeof Listing>;
