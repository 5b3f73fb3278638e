import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { BeanwrightError, codeOf } from '../../errors/beanwright-error.js';
import { folderIdentity } from '../cluster/file-tree.js';
import { isRunning } from '../process-stamp.js';
import { loopback } from '../server-url.js';
import { receive, send, type Reply, type Request } from './protocol.js';
import { SupervisorLock } from './supervisor-lock.js';

/** A client's connection to a running supervisor. It uses no timer, so a test's fake timers cannot stall it. */
export class SupervisorConnection {
  readonly #socket: Socket;
  readonly #secret: string;
  readonly #closed: Promise<undefined>;

  /** Undefined if the folder has no live supervisor. The lock of a dead one is cleared. */
  static async open(home: string): Promise<SupervisorConnection | undefined> {
    const lock = new SupervisorLock(home);
    const holder = lock.holder();
    if (holder === undefined) return undefined;
    if (isRunning(holder.process) && holder.folder === folderIdentity(home)) {
      const socket = connect({ host: loopback, port: holder.port, noDelay: true });
      try {
        await once(socket, 'connect');
        return new SupervisorConnection(socket, holder.secret);
      } catch (error) {
        if (codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ECONNRESET') throw error;
      }
    }
    lock.release(holder.process);
    return undefined;
  }

  private constructor(socket: Socket, secret: string) {
    this.#socket = socket;
    this.#secret = secret;
    this.#closed = new Promise((resolve) => socket.on('error', () => {}).once('close', () => resolve(undefined)));
  }

  get isOpen(): boolean {
    return !this.#socket.destroyed;
  }

  /**
   * Becomes a user of the server and returns its URL, or undefined if the supervisor was shutting down. From then on
   * the connection does not keep the process alive.
   */
  async join(onProgress?: (message: string) => void): Promise<string | undefined> {
    const answer = new Promise<string>((resolve, reject) => {
      receive<Reply>(this.#socket, (reply) => {
        if (reply.type === 'ready') resolve(reply.url);
        else if (reply.type === 'failed') reject(new BeanwrightError(reply.code, reply.message));
        else onProgress?.(reply.message);
      });
    });
    this.#request('join');
    const url = await Promise.race([answer, this.#closed]);
    this.#socket.unref();
    return url;
  }

  linger(): void {
    this.#request('linger');
  }

  /** For the last user of a durable server, this resolves once the server has stopped. */
  async leave(): Promise<void> {
    this.#socket.ref().resume().end();
    await this.#closed;
  }

  /** Stops the server, whoever is using it. */
  async stopServer(): Promise<void> {
    this.#request('stop');
    this.#socket.ref().resume();
    await this.#closed;
  }

  #request(action: Request['action']): void {
    send(this.#socket, { secret: this.#secret, action });
  }
}
