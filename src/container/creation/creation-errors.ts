import { BeanwrightError } from '../../errors/beanwright-error.js';

interface Named {
  readonly name: string;
}

export function notReady(name: string): BeanwrightError {
  return new BeanwrightError(
    'BEAN_NOT_READY',
    `${name} has an async factory or @PostConstruct hook, and this use cannot wait for it. ` +
      'First await container.resolve(…), or the resolve() of an Instance.',
  );
}

export function stillConstructing({ name }: Named): BeanwrightError {
  return new BeanwrightError(
    'BEAN_CYCLE',
    `${name} is used while its own constructor or factory is still running. Move that use to @PostConstruct or later.`,
  );
}

export function ownerEnded({ name }: Named, owner: Named): BeanwrightError {
  return new BeanwrightError(
    'SCOPE_INACTIVE',
    `${name} is dependent, and ${owner.name}, which would own it, has ended. This work outlived it: await the work.`,
  );
}
