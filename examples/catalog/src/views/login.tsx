import { currentPage, Field, Form, FormErrors, type FormState } from 'beanwright/web';
import type { VNode } from 'preact';
import type { LoginFields } from '../pages/forms.js';
import { Layout } from './layout.js';

export function LoginPage({ form }: { form: FormState<LoginFields> }): VNode {
  const { t, identity } = currentPage();
  return (
    <Layout title={t('login.title')} section="login" narrow>
      {identity && (
        <Form action="/logout" class="card spread">
          <p>{t('login.current', { name: identity.name })}</p>
          <button>{t('login.leave')}</button>
        </Form>
      )}
      <Form class="card" novalidate>
        <FormErrors form={form} />
        <Field
          form={form}
          name="name"
          label={t('login.name')}
          hint={t('login.name.hint')}
          autocomplete="username"
          autocapitalize="none"
          required
        />
        <Field
          form={form}
          name="password"
          label={t('login.password')}
          hint={t('login.password.hint')}
          type="password"
          autocomplete="current-password"
          required
        />
        <button class="primary">{t('login.title')}</button>
      </Form>
    </Layout>
  );
}
