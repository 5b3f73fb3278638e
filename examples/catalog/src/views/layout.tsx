import { currentPage } from 'beanwright/web';
import type { ComponentChildren, VNode } from 'preact';

const sections = { widgets: '/', order: '/order', audit: '/audit' };
const languages = { en: 'English', de: 'Deutsch' };

interface Props {
  readonly title: string;
  readonly section?: keyof typeof sections | 'login';
  /** Goes beside the heading. */
  readonly action?: ComponentChildren;
  readonly narrow?: boolean;
  readonly children: ComponentChildren;
}

export function Layout({ title, section, action, narrow, children }: Props): VNode {
  const { t, language, url, identity } = currentPage();
  const back = encodeURIComponent(section ? url : '/');
  return (
    <html lang={language}>
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${title} · ${t('site.name')}`}</title>
        <link rel="stylesheet" href="/assets/site.css" />
        <link rel="icon" href="/assets/icon.svg" />
      </head>
      <body>
        <a class="skip" href="#main">
          {t('site.skip')}
        </a>
        <header class="top">
          <a class="brand" href="/">
            <img src="/assets/icon.svg" alt="" width="26" height="26" />
            {t('site.name')}
          </a>
          <nav aria-label={t('site.navigation')}>
            {Object.entries(sections).map(([name, href]) => (
              <a href={href} aria-current={name === section ? 'page' : undefined}>
                {t(`${name}.title`)}
              </a>
            ))}
          </nav>
          <a class="account" href={identity || !section || section === 'login' ? '/login' : `/login?next=${back}`}>
            {identity?.name ?? t('login.title')}
          </a>
          {Object.entries(languages)
            .filter(([code]) => code !== language)
            .map(([code, name]) => (
              <a href={`/language/${code}?back=${back}`} lang={code}>
                {name}
              </a>
            ))}
        </header>
        <main id="main" class={narrow ? 'narrow' : undefined}>
          <div class="heading">
            <h1>{title}</h1>
            {action}
          </div>
          {children}
        </main>
        <footer>
          <span>{t('site.about')}</span>
          <a href="/api/widgets">JSON API</a>
          <a href="/openapi.json">OpenAPI</a>
          <a href="/soap/stock?wsdl">WSDL</a>
        </footer>
      </body>
    </html>
  );
}
