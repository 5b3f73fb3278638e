import type { ComponentChildren } from 'preact';
import { pageRequest } from '../pages/page-request.js';

export interface FormProps {
  /** The default is the address of the page. */
  readonly action?: string;
  readonly method?: 'post' | 'get';
  readonly children?: ComponentChildren;
  /** Other attributes go on the `form` element. */
  readonly [attribute: string]: unknown;
}

/**
 * A form that posts its CSRF token and the ids of the page's view and conversation along with its fields. With an
 * `action` on another site, or `method="get"`, it adds none of these.
 *
 * @example
 * <Form action="/widgets"><Field form={form} name="code" label="Code" /><button>Save</button></Form>
 */
export function Form({ method = 'post', children, ...attributes }: FormProps): ComponentChildren {
  const page = pageRequest('<Form>');
  // The state comes last, as rendering the fields may be what first uses a view-scoped bean.
  const content = method === 'post' ? [children, page.h(State, {})] : children;
  return page.h(
    'form',
    { method, 'accept-charset': 'utf-8', ...attributes },
    page.isOnSite(attributes.action ?? '') ? page.formContent(method, content) : children,
  );
}

function State(): ComponentChildren {
  const page = pageRequest('<Form>');
  return Object.entries(page.formState()).map(([name, value]) => page.h('input', { type: 'hidden', name, value }));
}
