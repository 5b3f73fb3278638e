import axe from 'axe-core';
import type { Page } from 'playwright-core';

/** What axe's contrast check finds on a page as it is now, in the light and the dark colour scheme. */
export async function contrastFaults(page: Page): Promise<string[]> {
  await page.evaluate(axe.source);
  const faults: string[] = [];
  for (const colorScheme of ['dark', 'light'] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations, passes } = await page.evaluate<axe.AxeResults>(`axe.run({ runOnly: ['color-contrast'] })`);
    if (passes.length === 0) faults.push(`${colorScheme}: axe has measured no text`);
    for (const { html, any } of violations.flatMap(({ nodes }) => nodes))
      faults.push(`${colorScheme}: ${html}: ${any[0]?.message}`);
  }
  return faults;
}
