import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { withoutCode } from '../../errors/beanwright-error.js';
import { makePassage } from '../cache-directory.js';
import { folderIdentity } from '../cluster/file-tree.js';
import { ownStamp } from '../process-stamp.js';
import { loopback } from '../server-url.js';
import { asStartFailure } from '../start-failure.js';
import { receive, send, type Reply, type Request } from './protocol.js';
import type { SupervisedServer } from './supervised-server.js';
import { SupervisorLock, removeIfEmpty } from './supervisor-lock.js';

const reviewIntervalMs = 100;

/**
 * Owns one server from a process of its own, so that the server is shared, and is stopped even when its users are
 * killed. Each user holds a connection, which the operating system closes when the user dies.
 */
export class Supervisor {
  readonly #home: string;
  readonly #server: SupervisedServer;
  readonly #secret = randomBytes(24).toString('hex');
  readonly #users = new Set<Socket>();
  readonly #dismissal = new AbortController();
  readonly #dismissed = once(this.#dismissal.signal, 'abort');
  #latest: Reply | undefined;
  #starterWaits = true;
  #lingerRequested = false;

  constructor(home: string, server: SupervisedServer) {
    this.#home = home;
    this.#server = server;
  }

  /** False if the folder has a supervisor already. */
  async standForElection(): Promise<boolean> {
    const listener = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#admit(socket));
    await once(listener.listen(0, loopback), 'listening');
    return new SupervisorLock(makePassage(this.#home)).tryAcquire({
      process: ownStamp(),
      folder: folderIdentity(this.#home),
      port: (listener.address() as AddressInfo).port,
      secret: this.#secret,
    });
  }

  /** Runs the server until it is not needed. Until someone joins, it waits for as long as `starter` is open. */
  async serve(starter: Readable): Promise<void> {
    starter.resume().once('close', () => {
      this.#starterWaits = false;
      this.#review();
    });
    setInterval(() => this.#review(), reviewIntervalMs);
    try {
      const postmaster = await this.#server.start((message) => this.#announce({ type: 'progress', message }));
      this.#announce({ type: 'ready', url: postmaster.url });
      await Promise.race([this.#dismissed, postmaster.ended]);
      // The server died. Its users should not have to wait for the clearing up to learn that.
      if (!this.#dismissal.signal.aborted) for (const user of this.#users) user.destroy();
      this.dismiss();
      await this.#server.stop(postmaster);
    } catch (error) {
      const failure = asStartFailure(error, this.#home);
      this.#announce({ type: 'failed', code: failure.code, message: withoutCode(failure) });
      await this.#dismissed;
    } finally {
      new SupervisorLock(this.#home).release(ownStamp());
      removeIfEmpty(this.#home);
    }
  }

  dismiss(): void {
    this.#dismissal.abort();
  }

  #admit(socket: Socket): void {
    const leave = (): void => {
      const wasUser = this.#users.delete(socket);
      this.#review();
      if (!wasUser || !this.#dismissal.signal.aborted) socket.destroy();
    };
    socket.on('end', leave).on('error', leave);
    receive<Request>(socket, ({ secret, action }) => {
      if (secret !== this.#secret) socket.destroy();
      else if (action === 'stop') this.dismiss();
      else if (action === 'linger') this.#lingerRequested = true;
      // One who comes too late hears nothing, and starts the next supervisor when this process has ended.
      else if (!this.#dismissal.signal.aborted) {
        this.#users.add(socket);
        this.#starterWaits = false;
        if (this.#latest) send(socket, this.#latest);
      }
    });
  }

  #announce(reply: Reply): void {
    this.#latest = reply;
    if (!this.#dismissal.signal.aborted) for (const user of this.#users) send(user, reply);
  }

  #review(): void {
    if (this.#dismissal.signal.aborted) return;
    const users = this.#users.size + Number(this.#starterWaits);
    const isNeeded =
      this.#latest?.type === 'failed'
        ? users > 0
        : this.#server.isNeeded({ users, lingerRequested: this.#lingerRequested });
    if (!isNeeded) this.dismiss();
  }
}
