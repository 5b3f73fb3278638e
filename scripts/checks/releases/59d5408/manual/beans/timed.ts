// timed.ts
import { Bean, defineInterceptor, type Interceptor, type Invocation } from 'beanwright';

@Bean()
class Stopwatch implements Interceptor<number> {
  intercept(call: Invocation<number>) {
    const start = performance.now();
    const check = () => {
      if (performance.now() - start > call.options) console.warn(`${call.bean.name}.${call.method} is slow`);
    };
    const result = call.proceed();
    if (result instanceof Promise) return result.finally(check);
    check();
    return result;
  }
}

export const Timed = (limitMs: number) => defineInterceptor({ name: 'Timed', interceptor: Stopwatch, options: limitMs });
