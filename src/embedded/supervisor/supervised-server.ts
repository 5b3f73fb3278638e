import type { Postmaster } from '../cluster/postmaster.js';

/** What a supervisor can tell a server about its users. */
export interface Usage {
  readonly users: number;
  readonly lingerRequested: boolean;
}

/** The part of a supervisor's work that differs between an application's server and a test run's. */
export interface SupervisedServer {
  /** If it rejects, it leaves no process and no half-built folder. */
  start(report: (message: string) => void): Promise<Postmaster>;
  /** Asked whenever a user leaves, and several times a second. */
  isNeeded(demand: Usage): boolean;
  stop(postmaster: Postmaster): Promise<void>;
}
