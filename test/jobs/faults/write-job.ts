import { defineJob } from 'beanwright/jobs';

export const Write = defineJob('write', { retries: 100, backoffMs: 1, timeoutMs: 2000 });
