import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { withoutCode } from '../../errors/beanwright-error.js';
import { makeTraversableDirectory } from '../cache-directory.js';
import { folderIdentity } from '../cluster/file-tree.js';
import { ownStamp } from '../process-stamp.js';
import { loopback } from '../server-url.js';
import { asStartFailure } from '../start-failure.js';
import { receive, send, type Reply, type Request } from './protocol.js';
import type { SupervisedServer } from './supervised-server.js';
import { SupervisorLock, removeIfEmpty } from './supervisor-lock.js';

const checkIntervalMs = 100;

/**
 * Owns one server from a process of its own, so that the server is shared, and is stopped even when its users are
 * killed. Each user holds a connection, which the operating system closes when the user dies.
 */
export class Supervisor {
  readonly #home: string;
  readonly #server: SupervisedServer;
  readonly #secret = randomBytes(24).toString('hex');
  readonly #users = new Set<Socket>();
  readonly #shutdown = new AbortController();
  readonly #shutdownRequested = once(this.#shutdown.signal, 'abort');
  #latestReply: Reply | undefined;
  #starterWaits = true;
  #lingerRequested = false;

  constructor(home: string, server: SupervisedServer) {
    this.#home = home;
    this.#server = server;
  }

  /** Listens for users and tries to take the folder's lock. False if the folder has a supervisor already. */
  async tryAcquireLock(): Promise<boolean> {
    const listener = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#accept(socket));
    await once(listener.listen(0, loopback), 'listening');
    return new SupervisorLock(makeTraversableDirectory(this.#home)).tryAcquire({
      process: ownStamp(),
      folder: folderIdentity(this.#home),
      port: (listener.address() as AddressInfo).port,
      secret: this.#secret,
    });
  }

  /**
   * Runs the server until it is not needed. `starter` is a pipe from the process that started this one, which counts as
   * a user until it closes or someone joins.
   */
  async serve(starter: Readable): Promise<void> {
    starter.resume().once('close', () => {
      this.#starterWaits = false;
      this.#stopIfUnneeded();
    });
    setInterval(() => this.#stopIfUnneeded(), checkIntervalMs);
    try {
      const postmaster = await this.#server.start((message) => this.#broadcast({ type: 'progress', message }));
      this.#broadcast({ type: 'ready', url: postmaster.url });
      await Promise.race([this.#shutdownRequested, postmaster.ended]);
      // The server died. Its users should not have to wait for the clearing up to learn that.
      if (!this.#shutdown.signal.aborted) for (const user of this.#users) user.destroy();
      this.shutDown();
      await this.#server.stop(postmaster);
    } catch (error) {
      const failure = asStartFailure(error, this.#home);
      this.#broadcast({ type: 'failed', code: failure.code, message: withoutCode(failure) });
      await this.#shutdownRequested;
    } finally {
      new SupervisorLock(this.#home).release(ownStamp());
      removeIfEmpty(this.#home);
    }
  }

  shutDown(): void {
    this.#shutdown.abort();
  }

  #accept(socket: Socket): void {
    const leave = (): void => {
      const wasUser = this.#users.delete(socket);
      this.#stopIfUnneeded();
      if (!wasUser || !this.#shutdown.signal.aborted) socket.destroy();
    };
    socket.on('end', leave).on('error', leave);
    receive<Request>(socket, ({ secret, action }) => {
      if (secret !== this.#secret) socket.destroy();
      else if (action === 'stop') this.shutDown();
      else if (action === 'linger') this.#lingerRequested = true;
      // A join during shutdown gets no reply. That client starts a new supervisor when this process has ended.
      else if (!this.#shutdown.signal.aborted) {
        this.#users.add(socket);
        this.#starterWaits = false;
        if (this.#latestReply) send(socket, this.#latestReply);
      }
    });
  }

  #broadcast(reply: Reply): void {
    this.#latestReply = reply;
    if (!this.#shutdown.signal.aborted) for (const user of this.#users) send(user, reply);
  }

  #stopIfUnneeded(): void {
    if (this.#shutdown.signal.aborted) return;
    const users = this.#users.size + Number(this.#starterWaits);
    const isNeeded =
      this.#latestReply?.type === 'failed'
        ? users > 0
        : this.#server.isNeeded({ users, lingerRequested: this.#lingerRequested });
    if (!isNeeded) this.shutDown();
  }
}
