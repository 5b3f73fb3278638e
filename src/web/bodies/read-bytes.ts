import { finished, type Readable } from 'node:stream';
import { HttpProblem } from '../problems/http-problem.js';
import { tooLarge } from '../problems/known-problems.js';

/** All the bytes of a body. They go into one growing buffer, as a client can make each byte a chunk of its own. */
export function readBytes(payload: Readable, statedLength: string | undefined, limit: number): Promise<Buffer> {
  if (Number(statedLength) > limit) return Promise.reject(tooLarge(limit));
  return new Promise((resolve, reject) => {
    let bytes: Buffer = Buffer.alloc(0);
    let length = 0;
    const add = (given: Buffer | string): void => {
      const chunk = typeof given === 'string' ? Buffer.from(given) : given;
      const needed = length + chunk.length;
      if (needed > limit) {
        payload.off('data', add);
        return reject(tooLarge(limit));
      }
      if (needed > bytes.length) bytes = Buffer.concat([bytes], Math.min(Math.max(needed, length * 2), limit));
      bytes.set(chunk, length);
      length = needed;
    };
    finished(payload, { writable: false }, (error) => {
      if (error) reject(new HttpProblem(400, 'The body did not arrive whole.', { code: 'invalid' }));
      else resolve(bytes.subarray(0, length));
    });
    payload.on('data', add).resume();
  });
}
