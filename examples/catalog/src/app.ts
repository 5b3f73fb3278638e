import { defineApp } from 'beanwright';
import { jobs } from 'beanwright/jobs';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { web } from 'beanwright/web';
import { Accounts } from './accounts.js';
import { problemOfRefusal } from './api/problems.js';
import { StockService } from './api/stock-service.js';
import { WidgetApi } from './api/widget-api.js';
import { AuditTrail } from './audit-trail.js';
import { Catalog } from './catalog.js';
import { AuditEntry, Widget } from './entities.js';
import { ConsoleMailer } from './mailer.js';
import { Mails } from './mails.js';
import { de } from './messages/de.js';
import { en } from './messages/en.js';
import { AuditPages } from './pages/audit-pages.js';
import { chosenLanguage, LanguageSwitch } from './pages/language-switch.js';
import { LoginPages, sessionAuthenticator } from './pages/login-pages.js';
import { OrderPages } from './pages/order-pages.js';
import { WidgetPages } from './pages/widget-pages.js';
import { SampleData } from './sample-data.js';
import { StockReport } from './stock-report.js';
import { Stock } from './stock.js';
import { ErrorPage } from './views/error-page.js';

export default defineApp({
  beans: [
    [Catalog, Stock, AuditTrail, SampleData],
    [Mails, ConsoleMailer, StockReport],
    [Accounts, LoginPages, sessionAuthenticator],
    [WidgetPages, OrderPages, AuditPages, LanguageSwitch, WidgetApi, StockService],
    dataSource({ url: process.env.DATABASE_URL || 'embedded' }),
    persistenceUnit({ entities: [Widget, AuditEntry], schema: 'update' }),
    jobs(),
    web({
      pages: { messages: { en, de }, language: chosenLanguage, errorPage: ErrorPage, loginPage: '/login' },
      openApi: { title: 'Widget catalog', version: '1.0.0' },
      assets: { folder: new URL('../assets', import.meta.url) },
      readiness: '/ready',
      denyByDefault: true,
      problems: problemOfRefusal,
    }),
  ],
});
