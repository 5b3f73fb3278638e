import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { databasePrefix, withDatabase } from '../../../embedded/server-url.js';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import { AdminConnection } from '../admin-connection.js';
import { Claims, isClaimedSql } from './claims.js';
import { formatMarker, parseMarker, type Marker, type Purpose } from './marker.js';

const { escapeIdentifier, escapeLiteral } = pg;

export interface OwnedDatabase {
  readonly name: string;
  readonly marker: Marker;
  /** A worker has claimed it, or someone is connected to it. */
  readonly inUse: boolean;
  /** The server's time when it was listed. */
  readonly now: number;
}

/** The databases that the kit created on a server. Nothing here changes a database that lacks the kit's marker. */
export class Catalog {
  readonly claims: Claims;
  readonly #url: string;
  readonly #connection: AdminConnection;

  constructor(url: string) {
    this.#url = url;
    this.#connection = new AdminConnection(url, (client) => this.claims.renew(client));
    this.claims = new Claims(this.#connection);
  }

  urlOf(name: string): string {
    return withDatabase(this.#url, name);
  }

  /** Newest first. */
  async list(): Promise<OwnedDatabase[]> {
    const rows = await this.#connection.query<{ name: string; comment: string | null; in_use: boolean; now: number }>(
      `select datname as name, shobj_description(oid, 'pg_database') as comment, date_part('epoch', now()) as now,
              ${isClaimedSql('datname')} or oid in (
                select datid from pg_stat_get_activity(null)
                where datid is not null and backend_type is distinct from 'autovacuum worker') as in_use
       from pg_database
       where starts_with(datname, $1) and pg_get_userbyid(datdba) = current_user
       order by oid desc`,
      [databasePrefix],
    );
    return rows.flatMap(({ name, comment, in_use: inUse, now }) => {
      const marker = parseMarker(comment);
      return marker ? { name, marker, inUse, now } : [];
    });
  }

  /** Creates a database under a new name, which this worker then has claimed. */
  async create(template: string, purpose: Purpose): Promise<string> {
    const name = databasePrefix + randomBytes(8).toString('hex');
    await this.claims.claim(name);
    await this.#copy(name, template, purpose);
    return name;
  }

  async recreate(name: string, template: string, purpose: Purpose): Promise<void> {
    await this.drop(name);
    await this.#copy(name, template, purpose);
  }

  async mark(name: string, purpose: Purpose): Promise<void> {
    const [clock] = await this.#connection.query<{ now: number }>(`select date_part('epoch', now()) as now`);
    const comment = formatMarker(purpose, Math.floor(clock?.now ?? 0));
    await this.#connection.query(`comment on database ${escapeIdentifier(name)} is ${escapeLiteral(comment)}`);
  }

  /** Closes a finished template to connections, since a database in use cannot be copied. */
  async seal(name: string, purpose: Purpose): Promise<void> {
    const isCached = purpose.role === 'cache-template';
    await this.#connection.query(
      `alter database ${escapeIdentifier(name)} allow_connections false is_template ${isCached}`,
    );
    await this.endConnections(name);
    await this.mark(name, purpose);
  }

  async endConnections(name: string): Promise<void> {
    await this.#connection.query(
      `select pg_terminate_backend(pid) from pg_stat_activity where datname = $1 and backend_type = 'client backend'`,
      [name],
    );
  }

  async drop(name: string): Promise<void> {
    const [found] = await this.#connection.query<{ comment: string | null; is_template: boolean }>(
      `select shobj_description(oid, 'pg_database') as comment, datistemplate as is_template
       from pg_database where datname = $1`,
      [name],
    );
    if (found === undefined) return;
    if (parseMarker(found.comment) === undefined) {
      throw new BeanwrightError(
        'DATABASE_NOT_OWNED',
        `The database ${name} lacks the comment that marks it as the test kit's, so it was left as it is. ` +
          'Do not replace a test database or change its comment; drop this one yourself if it is not needed.',
      );
    }
    if (found.is_template) await this.#connection.query(`alter database ${escapeIdentifier(name)} is_template false`);
    await this.#connection.query(`drop database ${escapeIdentifier(name)} with (force)`);
  }

  /** Frees every claim. */
  close(): Promise<void> {
    return this.#connection.disconnect();
  }

  async #copy(name: string, template: string, purpose: Purpose): Promise<void> {
    // Copying files takes half the time, but forces checkpoints, which are cheap only when nothing is synced.
    const unsynced = await this.#connection.query(
      `select where current_setting('fsync') = 'off' and current_setting('server_version_num')::int >= 150000`,
    );
    const strategy = unsynced.length > 0 ? 'strategy file_copy' : '';
    await this.#connection.query(
      `create database ${escapeIdentifier(name)} template ${escapeIdentifier(template)} ${strategy}`,
    );
    await this.mark(name, purpose);
    // CREATE DATABASE leaves out what ALTER DATABASE … SET stored. FROM CURRENT avoids quoting each kind of value.
    await this.#connection.query(
      `do $$
       declare setting text; whose text; parameter text; previous text;
       begin
         for setting, whose in
           select unnest(setconfig), case when setrole <> 0 then format('role %s in', setrole::regrole) end
           from pg_db_role_setting join pg_database on oid = setdatabase where datname = ${escapeLiteral(template)}
         loop
           parameter := split_part(setting, '=', 1);
           previous := current_setting(parameter, true);
           perform set_config(parameter, substr(setting, length(parameter) + 2), true);
           execute format('alter %s database %I set %s from current', whose, ${escapeLiteral(name)}, parameter);
           perform set_config(parameter, previous, true);
         end loop;
       end $$`,
    );
  }
}
