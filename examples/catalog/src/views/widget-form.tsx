import { currentPage, Field, Form, FormErrors, type FormState } from 'beanwright/web';
import type { ComponentChildren, VNode } from 'preact';
import type { Widget } from '../entities.js';
import type { WidgetFields } from '../pages/forms.js';
import { amount, money } from './formats.js';
import { Layout } from './layout.js';

type WidgetForm = FormState<WidgetFields>;

export function NewWidgetPage({ form }: { form: WidgetForm }): VNode {
  const { t } = currentPage();
  return (
    <Layout title={t('widget.new')} section="widgets" narrow>
      <Details form={form} action="/widgets/new" submit={t('widget.create')} />
    </Layout>
  );
}

export function EditWidgetPage({
  widget,
  version,
  form,
  conflict,
}: {
  widget: Widget;
  /** The version that a save is to replace. */
  version: number | string;
  form: WidgetForm;
  conflict?: boolean;
}): VNode {
  const { t, identity } = currentPage();
  const address = `/widgets/${widget.id}`;
  const change = widget.discontinued ? 'reactivate' : 'discontinue';
  return (
    <Layout title={t('widget.edit', { code: widget.code })} section="widgets" narrow>
      {conflict && <Conflict latest={widget} />}
      <Details form={form} action={address} submit={t('widget.save')}>
        <input type="hidden" name="version" value={version} />
      </Details>
      <section class="card">
        <h2>{t('widget.availability')}</h2>
        <Form action={`${address}/${change}`} class="spread">
          <p>{t(`widget.${change}.hint`)}</p>
          <button>{t(`widget.${change}`)}</button>
        </Form>
        {identity?.roles.includes('admin') && (
          <details>
            <summary>{t('widget.delete')}</summary>
            <Form action={`${address}/delete`} class="spread">
              <p>{t('widget.delete.hint')}</p>
              <button class="danger">{t('widget.delete.confirm')}</button>
            </Form>
          </details>
        )}
      </section>
    </Layout>
  );
}

interface DetailsProps {
  readonly form: WidgetForm;
  readonly action: string;
  readonly submit: string;
  readonly children?: ComponentChildren;
}

function Details({ form, action, submit, children }: DetailsProps): VNode {
  const { t } = currentPage();
  return (
    <Form action={action} class="card" novalidate>
      <FormErrors form={form} />
      {children}
      <Field
        form={form}
        name="code"
        label={t('widget.code')}
        hint={t('widget.code.hint')}
        required
        autocomplete="off"
      />
      <Field form={form} name="name" label={t('widget.name')} required autocomplete="off" />
      <div class="pair">
        <Field form={form} name="price" label={t('widget.price.euros')} type="number" min={0} required />
        <Field form={form} name="stock" label={t('widget.stock')} type="number" min={0} required />
      </div>
      <div class="actions">
        <button class="primary">{submit}</button>
        <a href="/">{t('form.cancel')}</a>
      </div>
    </Form>
  );
}

function Conflict({ latest: { code, name, priceCents, stock } }: { latest: Widget }): VNode {
  const { t } = currentPage();
  return (
    <div class="conflict" role="alert">
      <p>{t('widget.conflict')}</p>
      <p>
        <strong>{[code, name, money(priceCents), `${t('widget.stock')} ${amount(stock)}`].join(' · ')}</strong>
      </p>
      <p>{t('widget.conflict.advice')}</p>
    </div>
  );
}
