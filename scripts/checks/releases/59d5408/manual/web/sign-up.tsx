// sign-up.tsx
import { Bean, defineApp, Inject, token } from 'beanwright';
import { currentPage, Field, Form, FormErrors, formOf, Get, Post, redirect, web } from 'beanwright/web';
import type { FormState, RouteInput, Validator } from 'beanwright/web';
import type { ComponentChildren } from 'preact';
import { z } from 'zod';

const Member = z.object({ name: z.string().max(20, 'too-long'), age: z.int().optional(), news: z.boolean() });
type Member = z.infer<typeof Member>;

export interface Members {
  exists(name: string): Promise<boolean>;
  add(member: Member): Promise<void>;
}
export const Members = token<Members>('Members');

@Bean()
class FreeName implements Validator<Member> {
  @Inject(Members) private members!: Members;

  async validate({ name }: Member, form: FormState<Member>) {
    if (await this.members.exists(name)) form.reject('name', 'taken', { name });
  }
}

const Layout = ({ children }: { children: ComponentChildren }) => (
  <html lang={currentPage().language}>
    <body>{children}</body>
  </html>
);

const SignUpPage = ({ form }: { form: FormState<Member> }) => (
  <Layout>
    <Form>
      <FormErrors form={form} />
      <Field form={form} name="name" label="Name" required />
      <Field form={form} name="age" label="Age" type="number" />
      <Field form={form} name="news" label="Send me news" type="checkbox" />
      <button>{currentPage().t('join')}</button>
    </Form>
  </Layout>
);

const join = { form: Member, validator: FreeName };

@Bean()
export class SignUp {
  @Inject(Members) private members!: Members;

  @Get('/join')
  show() {
    return <SignUpPage form={formOf<Member>({ news: true })} />;
  }

  @Post('/join', join)
  async join({ form }: RouteInput<typeof join>) {
    if (!form.valid) return <SignUpPage form={form} />;
    await this.members.add(form.value);
    return redirect('/welcome');
  }
}

const messages = {
  en: { join: 'Join', 'too-long': 'Use at most {maximum} letters.', taken: '{name} is taken.' },
  de: { join: 'Beitreten', 'too-long': 'Höchstens {maximum} Zeichen.', taken: '{name} ist vergeben.' },
};

export default defineApp({ beans: [SignUp, web({ pages: { messages } })] });
