import { defineEntity, p } from '@mikro-orm/postgresql';

const WidgetSchema = defineEntity({
  name: 'Widget',
  properties: {
    id: p.integer().primary(),
    code: p.string().length(20).unique(),
    name: p.string().length(80),
    priceCents: p.integer(),
    stock: p.integer().default(0),
    discontinued: p.boolean().default(false),
    version: p.integer().version(),
  },
  checks: [{ name: 'widget_stock_not_negative', expression: 'stock >= 0' }],
});

export class Widget extends WidgetSchema.class {}
WidgetSchema.setClass(Widget);

const AuditEntrySchema = defineEntity({
  name: 'AuditEntry',
  properties: {
    id: p.integer().primary(),
    at: p.datetime(),
    action: p.string(),
    detail: p.text(),
  },
});

export class AuditEntry extends AuditEntrySchema.class {}
AuditEntrySchema.setClass(AuditEntry);
