import { BeanwrightError } from './beanwright-error.js';
import { conflictingCopies } from './package-copies.js';

/** The error for a process that has loaded different versions of the package, if this one has. */
export function copyConflict(): BeanwrightError | undefined {
  const places = conflictingCopies();
  if (places.length === 0) return undefined;
  return new BeanwrightError(
    'PACKAGE_CONFLICT',
    `this process has loaded copies of Beanwright that differ in version: ${places.join(' and ')}\n` +
      "One would not see the other's decorators and transactions. Find them with `npm ls beanwright`, and install one version.",
  );
}
