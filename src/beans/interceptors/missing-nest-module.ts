// A Nest application that lacks BeanwrightModule runs none of our code but the decorators, so only a call can show it.
import type { Class } from '../keys/key.js';
import type { Method } from '../metadata/member.js';

/** What `@Injectable` and `@Controller` leave on a class. */
const nestMarks = ['__injectable__', '__controller__'];

let hasWarned = false;

/** Warns, once in a process, that a method of a class for Nest runs while no container is open. */
export function warnOfMissingNestModule(type: Class | undefined, method: string): void {
  const { getMetadata } = Reflect as { getMetadata?: Method };
  if (hasWarned || !type || !nestMarks.some((mark) => getMetadata?.(mark, type))) return;
  // A unit test is meant to run it bare. One that goes through Nest's router or its hooks is not.
  if (process.env.NODE_ENV === 'test' && !/@nestjs.core/.test(new Error().stack ?? '')) return;
  hasWarned = true;
  console.warn(
    `beanwright warning: ${method} runs without its transaction, as no container is open. ` +
      "Import BeanwrightModule.forRoot({ beans }) from 'beanwright/nest' in the root module.",
  );
}
