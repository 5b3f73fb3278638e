// The messages are codes, which the bundles put into words.
import { z } from 'zod';
import { codePattern, largestPriceCents, largestStock } from '../schemas.js';

const whole = (least: number): z.ZodNumber =>
  z.number().min(least, 'field.too-small').max(largestStock, 'field.too-large').multipleOf(1, 'field.whole');

export const WidgetFields = z.object({
  code: z.string().trim().toUpperCase().max(20, 'field.too-long').regex(codePattern, 'widget.code.pattern'),
  name: z.string().trim().max(80, 'field.too-long'),
  price: z
    .number()
    .min(0, 'field.too-small')
    .max(largestPriceCents / 100, 'field.too-large')
    .multipleOf(0.01, 'widget.price.cents'),
  stock: whole(0),
});
export type WidgetFields = z.infer<typeof WidgetFields>;

/** `version` is that of the widget as the page showed it. */
export const EditFields = WidgetFields.extend({ version: z.int32() });

export const LoginFields = z.object({ name: z.string().trim(), password: z.string() });
export type LoginFields = z.infer<typeof LoginFields>;

export const LineFields = z.object({ code: z.string(), quantity: whole(1) });
export type LineFields = z.infer<typeof LineFields>;

export const BuyerFields = z.object({ email: z.string().trim().pipe(z.email('order.email.invalid')) });
export type BuyerFields = z.infer<typeof BuyerFields>;
