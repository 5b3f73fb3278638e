import { defineJob } from 'beanwright/jobs';

export const timeoutMs = 3000;

export const Write = defineJob('write', { retries: 100, backoffMs: 1, timeoutMs });
