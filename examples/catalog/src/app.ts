import { defineApp } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { AuditTrail } from './audit-trail.js';
import { Catalog } from './catalog.js';
import { AuditEntry, Widget } from './entities.js';
import { ConsoleMailer } from './mailer.js';
import { Stock } from './stock.js';

export default defineApp({
  beans: [
    Catalog,
    Stock,
    AuditTrail,
    ConsoleMailer,
    dataSource({ url: process.env.DATABASE_URL || 'embedded' }),
    persistenceUnit({ entities: [Widget, AuditEntry], schema: 'update' }),
  ],
});
