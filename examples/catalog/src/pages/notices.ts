import { Bean } from 'beanwright';
import { currentPage } from 'beanwright/web';

/** Carries one line across a redirect. */
@Bean({ scope: 'session' })
export class Notices {
  #text: string | undefined;

  leave(code: string, args?: Record<string, string>): void {
    this.#text = currentPage().t(code, args);
  }

  take(): string | undefined {
    const text = this.#text;
    this.#text = undefined;
    return text;
  }
}
