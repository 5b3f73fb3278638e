import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { ChunkSource } from './chunk-source.js';

/** Fails where the source departs from `length`. The client would wait for the rest, or take a part for the whole. */
export function withDeclaredLength(source: ChunkSource, length: number): ChunkSource {
  let given = 0;
  return {
    async next() {
      const step = await source.next();
      if (!step.done && (typeof step.value === 'string' || step.value instanceof Uint8Array))
        given += Buffer.byteLength(step.value);
      if (step.done ? given === length : given <= length) return step;
      throw new BeanwrightError(
        'RESPONSE_INVALID',
        `a route's stream gave ${given} bytes, and its content-length is ${length}. Correct the header, or leave it out.`,
      );
    },
    close: () => source.close(),
  };
}
