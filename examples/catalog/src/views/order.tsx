import { currentPage, Field, Form, FormErrors, type FormState } from 'beanwright/web';
import type { VNode } from 'preact';
import type { Widget } from '../entities.js';
import type { BasketLine } from '../pages/basket.js';
import type { BuyerFields, LineFields } from '../pages/forms.js';
import { amount, money } from './formats.js';
import { Layout } from './layout.js';

export function ChoosePage({
  widgets,
  lines,
  form,
}: {
  widgets: Widget[];
  lines: BasketLine[];
  form: FormState<LineFields>;
}): VNode {
  const { t } = currentPage();
  const choices = widgets.map(({ code, name, priceCents }) => ({
    value: code,
    label: `${name} (${money(priceCents)})`,
  }));
  return (
    <Layout title={t('order.title')} section="order" narrow>
      <Steps current="choose" />
      <Form action="/order" class="card" novalidate>
        <FormErrors form={form} />
        <div class="pair wide-first">
          <Field
            form={form}
            name="code"
            label={t('order.widget')}
            options={[{ value: '', label: t('order.widget.none') }, ...choices]}
            required
          />
          <Field form={form} name="quantity" label={t('order.quantity')} type="number" min={1} required />
        </div>
        <button class={lines.length === 0 ? 'primary' : undefined}>{t('order.add')}</button>
      </Form>
      {lines.length === 0 ? (
        <p class="card empty">{t('order.empty')}</p>
      ) : (
        <>
          <Lines lines={lines} removable />
          <a class="button primary" href="/order/confirm">
            {t('order.continue')}
          </a>
        </>
      )}
    </Layout>
  );
}

export function ConfirmPage({ lines, form }: { lines: readonly BasketLine[]; form: FormState<BuyerFields> }): VNode {
  const { t } = currentPage();
  return (
    <Layout title={t('order.title')} section="order" narrow>
      <Steps current="confirm" />
      <Lines lines={lines} />
      <Form action="/order/confirm" class="card" novalidate>
        <FormErrors form={form} />
        <Field
          form={form}
          name="email"
          label={t('order.email')}
          hint={t('order.email.hint')}
          type="email"
          autocomplete="email"
          required
        />
        <div class="actions">
          <button class="primary">{t('order.place')}</button>
          <a href="/order">{t('order.back')}</a>
        </div>
      </Form>
    </Layout>
  );
}

function Steps({ current }: { current: 'choose' | 'confirm' }): VNode {
  const { t } = currentPage();
  return (
    <ol class="steps">
      {['choose', 'confirm'].map((step) => (
        <li aria-current={step === current ? 'step' : undefined}>{t(`order.step.${step}`)}</li>
      ))}
    </ol>
  );
}

function Lines({ lines, removable }: { lines: readonly BasketLine[]; removable?: boolean }): VNode {
  const { t } = currentPage();
  const total = lines.reduce((sum, { priceCents, quantity }) => sum + priceCents * quantity, 0);
  return (
    <table class="card">
      <thead>
        <tr>
          <th scope="col">{t('order.widget')}</th>
          <th scope="col" class="number">
            {t('order.quantity')}
          </th>
          <th scope="col" class="number">
            {t('widget.price')}
          </th>
          {removable && <td />}
        </tr>
      </thead>
      <tbody>
        {lines.map(({ code, name, priceCents, quantity }) => (
          <tr>
            <td class="text">{name}</td>
            <td class="number">{amount(quantity)}</td>
            <td class="number">{money(priceCents * quantity)}</td>
            {removable && (
              <td class="number">
                <Form action="/order/remove">
                  <input type="hidden" name="code" value={code} />
                  <button class="quiet" aria-label={t('order.remove', { name })} title={t('order.remove', { name })}>
                    ×
                  </button>
                </Form>
              </td>
            )}
          </tr>
        ))}
      </tbody>
      <tfoot>
        <tr>
          <th scope="row" colSpan={2}>
            {t('order.total')}
          </th>
          <td class="number">{money(total)}</td>
          {removable && <td />}
        </tr>
      </tfoot>
    </table>
  );
}
