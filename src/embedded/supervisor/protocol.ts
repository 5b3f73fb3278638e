import type { Socket } from 'node:net';
import type { ErrorCode } from '../../errors/codes.js';
import type { Binaries } from '../binaries.js';
import type { ProcessStamp } from '../process-stamp.js';

interface ServerOptions {
  /** The folder that holds the cluster, its log and the supervisor's lock. */
  readonly home: string;
  readonly binaries: Binaries;
}

export interface DurableOptions extends ServerOptions {
  readonly kind: 'durable';
}

export interface TestRunOptions extends ServerOptions {
  readonly kind: 'test';
  /** The process whose end is the end of the run. */
  readonly runner: ProcessStamp;
  readonly project: string;
}

/** What a supervisor is started to do. */
export type SupervisorOptions = DurableOptions | TestRunOptions;

/**
 * `join` waits for the server and counts as using it until the connection ends. `linger` asks that a test server
 * outlive its run. A supervisor answers `stop`, and the departure of its last user, by closing once the server is down.
 */
export interface Request {
  readonly secret: string;
  readonly action: 'join' | 'linger' | 'stop';
}

export type Reply =
  | { readonly type: 'progress'; readonly message: string }
  | { readonly type: 'ready'; readonly url: string }
  | { readonly type: 'failed'; readonly code: ErrorCode; readonly message: string };

const longestMessage = 65_536;

export function send(socket: Socket, message: Request | Reply): void {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`);
}

/** Reads one JSON object from each line, and hangs up on anything else. */
export function receive<T extends Request | Reply>(socket: Socket, handle: (message: T) => void): void {
  let pending = '';
  socket.setEncoding('utf8').on('data', (text: string) => {
    const lines = (pending + text).split('\n');
    pending = lines.pop() ?? '';
    if (pending.length > longestMessage) socket.destroy();
    for (const line of lines) {
      const message = parse(line);
      if (typeof message === 'object' && message !== null) handle(message as T);
      else socket.destroy();
    }
  });
}

function parse(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
