import type { EntityManager, ForkOptions } from '@mikro-orm/postgresql';

export type AbortOptions = Pick<ForkOptions, 'signal' | 'inflightQueryAbortStrategy'>;

export function abortOptionsOf(em: EntityManager): AbortOptions {
  const { signal, inflightQueryAbortStrategy } = em as unknown as AbortOptions;
  return { signal, inflightQueryAbortStrategy };
}

/** MikroORM sets these only on a new fork. */
export function setAbortOptions(em: EntityManager, { signal, inflightQueryAbortStrategy }: AbortOptions): void {
  Object.assign(em, { signal, inflightQueryAbortStrategy });
}
