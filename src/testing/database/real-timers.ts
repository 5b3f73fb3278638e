import { BeanwrightError } from '../../errors/beanwright-error.js';

/** The driver cannot work without `process.nextTick`, so a faked one is reported where it would otherwise hang. */
export function requireRealTicks(): void {
  // Vitest, Jest and Sinon all leave this property on a function that they fake.
  if (!Object.hasOwn(Reflect.get(process, 'nextTick'), 'clock')) return;
  throw new BeanwrightError(
    'TIMERS_FAKED',
    'The test database cannot be reached while process.nextTick is faked. Leave it out of the fake timers: ' +
      "in Jest pass { doNotFake: ['nextTick'] }, and in Vitest take it off the toFake list.",
  );
}
