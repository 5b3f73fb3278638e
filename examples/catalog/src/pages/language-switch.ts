import { Bean, PermitAll } from 'beanwright';
import { Get, respond, type Answer, type HttpRequest, type RouteInput } from 'beanwright/web';
import { z } from 'zod';
import { LocalPath } from '../schemas.js';

const choose = {
  params: z.object({ language: z.enum(['en', 'de']) }),
  query: z.object({ back: LocalPath }),
  openApi: false,
};

export function chosenLanguage(request: HttpRequest): string | undefined {
  return request.cookies.language;
}

/** Lets a visitor overrule the browser's `Accept-Language`. */
@PermitAll()
@Bean()
export class LanguageSwitch {
  @Get('/language/:language', choose)
  choose({ params, query }: RouteInput<typeof choose>): Answer {
    const cookie = `language=${params.language}; Path=/; Max-Age=31536000; HttpOnly; SameSite=Lax`;
    return respond(undefined, { status: 303, headers: { location: query.back, 'set-cookie': cookie } });
  }
}
