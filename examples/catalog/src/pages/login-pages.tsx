import { Bean, Inject, PermitAll, provide, Session } from 'beanwright';
import { Authenticator, formOf, Get, Post, redirect, type Answer, type RouteInput } from 'beanwright/web';
import type { VNode } from 'preact';
import { z } from 'zod';
import { Accounts, type User } from '../accounts.js';
import { LocalPath } from '../schemas.js';
import { LoginPage } from '../views/login.js';
import { LoginFields } from './forms.js';

declare module 'fastify' {
  interface Session {
    user?: User;
  }
}

/** A SOAP call has no session. */
export const sessionAuthenticator = provide(Authenticator, {
  value: { authenticate: (request) => request.session?.user },
});

const logIn = { form: LoginFields, query: z.object({ next: LocalPath }) };

@PermitAll()
@Bean()
export class LoginPages {
  @Inject(Accounts) private accounts!: Accounts;
  @Inject(Session) private session!: Session;

  @Get('/login', { openApi: false })
  show(): VNode {
    return <LoginPage form={formOf<LoginFields>()} />;
  }

  @Post('/login', logIn)
  async logIn({ form, query, request }: RouteInput<typeof logIn>): Promise<VNode | Answer> {
    if (!form.valid) return <LoginPage form={form} />;
    const user = await this.accounts.check(form.value.name, form.value.password);
    if (!user) {
      form.reject(undefined, 'login.refused');
      return <LoginPage form={form} />;
    }
    // An id that someone else has planted is now worthless. The session keeps its beans, and so its basket.
    await request.session.regenerate();
    request.session.user = user;
    return redirect(query.next);
  }

  @Post('/logout', { openApi: false })
  logOut(): Answer {
    this.session.invalidate();
    return redirect('/');
  }
}
