import { needsPeer } from '../errors/entry-point-peers.js';
import { loadPgBoss } from './storage/installation.js';

export { Handles, Scheduled, type JobContext } from './declaring/decorators.js';
export { defineJob, type Job } from './declaring/job.js';
export { jobs } from './job-beans.js';
export { Jobs } from './jobs.js';

needsPeer(loadPgBoss);
