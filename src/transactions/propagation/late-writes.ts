// An iterator, stream or Observable that a transactional method returns does its work after the transaction has ended.
// Its writes would commit one by one, so unless its consumer has a transaction, it may only read.
import type { ContextVariable } from '../../async/context-variable.js';
import { forEachProducerIn, isProducer, wrapProducer } from '../../async/producers.js';
import { isPromise } from '../../async/promises.js';
import { BeanwrightError, codeOf } from '../../errors/beanwright-error.js';
import { Call } from './call.js';

/** The standard code of a write in a read-only transaction. */
const readOnlyViolation = '25006';

/** Has `result`, if it is a producer that the method `name` has returned, run in calls that are marked `returnedBy`. */
export function refuseLateWrites(calls: ContextVariable<Call>, name: string, result: unknown): void {
  if (!isProducer(result)) return;
  wrapProducer(result as object, {
    producer(work) {
      const caller = calls.get();
      if (caller?.boundary || caller?.returnedBy) return work();
      const call = new Call(name, caller, undefined, false);
      call.returnedBy = name;
      return calls.run(call, work);
    },
    consumer(work) {
      let call = calls.get();
      if (!call?.returnedBy) return work();
      while (call?.returnedBy) call = call.caller;
      return calls.run(call, work);
    },
  });
}

/** The same, also for those that `result` holds, as in `return { total, rows }`. */
export function refuseLateWritesIn(calls: ContextVariable<Call>, name: string, result: unknown): void {
  forEachProducerIn(result, (producer) => refuseLateWrites(calls, name, producer));
}

/** For the result of a transaction that was made read-only because such a producer started it. */
export function explainLateWrite(name: string, result: unknown): unknown {
  if (!isPromise(result)) return result;
  return result.catch((error: unknown) => {
    throw codeOf(error) === readOnlyViolation ? lateWrite(name, error) : error;
  });
}

export function lateWrite(name: string, cause: unknown): BeanwrightError {
  return new BeanwrightError(
    'TX_REQUIRED',
    `the iterator, stream or Observable that ${name} returned tried to write after that method's transaction had ` +
      'ended, so its writes would commit one by one. Consume it inside a transaction. To commit in steps on purpose, ' +
      `make ${name} NOT_SUPPORTED, or each step REQUIRES_NEW.`,
    { cause },
  );
}
