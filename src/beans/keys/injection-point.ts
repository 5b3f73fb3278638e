import { token, type Class, type Key, type Token } from './key.js';

/** One living instance of a bean, as extensions see it. */
export interface BeanHandle {
  readonly name: string;
  readonly scope: string;
  /** Its class, unless a factory made it. */
  readonly type: Class | undefined;
  /** For a dependent bean, the bean that it was made for. */
  readonly owner: BeanHandle | undefined;
  /** Runs its `@PreDestroy` hooks, then ends its dependent beans. Further calls do nothing. */
  destroy(): Promise<void>;
}

/**
 * The place that a dependent bean is being injected into.
 *
 * @example
 * provide(Log, { scope: 'dependent', inject: [InjectionPoint], factory: (point) => new Log(point.bean?.name) });
 */
export interface InjectionPoint {
  /** The consumer; `undefined` for `container.get`. */
  readonly bean: BeanHandle | undefined;
  /** The field or setter; `undefined` for an argument. */
  readonly member: string | undefined;
  readonly key: Key;
  readonly qualifiers: readonly string[];
}

export const InjectionPoint: Token<InjectionPoint> = token('InjectionPoint');
