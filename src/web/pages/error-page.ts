import type { ComponentChildren } from 'preact';
import type { HttpProblem } from '../problems/http-problem.js';
import { pageRequest } from './page-request.js';

/** What a browser is shown unless the application has an `errorPage`. Bundles reword it under `problem.<code>`. */
export function PlainErrorPage({ problem }: { problem: HttpProblem }): ComponentChildren {
  const { h, t, messages, language } = pageRequest('The error page');
  const code = `problem.${problem.code}`;
  const title = problem.code === 'page-expired' ? 'Page expired' : problem.title;
  const viewport = h('meta', { name: 'viewport', content: 'width=device-width, initial-scale=1' });
  const fields = problem.errors?.map(({ field, message }) => h('li', {}, `${field}: ${message}`));
  return h(
    'html',
    { lang: language },
    h('head', {}, viewport, h('title', {}, title)),
    h(
      'body',
      {},
      h('h1', {}, title),
      h('p', {}, messages.has(code) ? t(code) : problem.detail),
      fields && h('ul', {}, fields),
    ),
  );
}
