import { Bean } from 'beanwright';
import { Get, respond, type Answer, type HttpRequest, type RouteInput } from 'beanwright/web';
import { z } from 'zod';

const choose = {
  params: z.object({ language: z.enum(['en', 'de']) }),
  // Only a path: any other address would send visitors on to wherever a link's author likes.
  query: z.object({
    back: z
      .string()
      .regex(/^\/(?![/\\])[!-~]*$/)
      .catch('/'),
  }),
  openApi: false,
};

export function chosenLanguage(request: HttpRequest): string | undefined {
  return request.cookies.language;
}

/** Lets a visitor overrule the browser's `Accept-Language`. */
@Bean()
export class LanguageSwitch {
  @Get('/language/:language', choose)
  choose({ params, query }: RouteInput<typeof choose>): Answer {
    const cookie = `language=${params.language}; Path=/; Max-Age=31536000; HttpOnly; SameSite=Lax`;
    return respond(undefined, { status: 303, headers: { location: query.back, 'set-cookie': cookie } });
  }
}
