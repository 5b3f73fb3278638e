import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { pages, ProfilePages, profiles } from '../web/fixtures/profile-form.js';
import { serve } from '../web/fixtures/serve.js';
import { launchChromium } from './chromium.js';

const browser = await launchChromium();
afterAll(() => browser.close());

test.for(['en-US', 'de-DE'])(
  'in %s, a form that is shown and sent back unchanged changes nothing',
  { timeout: 180_000 },
  async (locale) => {
    const { site, container } = await serve([ProfilePages], { pages });
    const controller = container.get(ProfilePages);
    const url = await site.listen({ port: 0, closeOnSignal: false });
    const tab = await browser.newPage({ locale });
    for (const profile of fc.sample(profiles, { seed: 19, numRuns: 15 })) {
      Object.assign(controller, { shown: profile, saved: undefined });
      await tab.goto(url);
      await tab.getByRole('button').click();
      await tab.getByText('Saved').waitFor();
      expect(controller.saved).toEqual(profile);
    }
  },
);
