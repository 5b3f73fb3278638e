// Apart from the service itself, so that the decorators, the test kit and the command need not load it.
import { token, type Token } from '../beans/keys/key.js';
import type { Injector } from '../container/creation/injector.js';
import type { JobService } from './job-service.js';
import type { JobClock } from './storage/job-store.js';

/** The name is what the fault for a handler in an application without `jobs()` asks for. */
export const JobServiceKey: Token<JobService> = token('jobs() from beanwright/jobs');

/** A container that has a clock here runs no job by itself. */
export const manualClocks = new WeakMap<Injector, JobClock>();
