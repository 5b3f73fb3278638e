import type pg from 'pg';

/** The messages that a query sends on `pg`'s `Connection`. */
export interface Protocol {
  parse(message: { text: string }): void;
  bind(message: object): void;
  execute(message: object): void;
  flush(): void;
  sync(): void;
}

/** What `pg` knows of a client and its typings leave out. */
export type DriverClient = pg.PoolClient & {
  processID: number;
  secretKey: number;
  host: string;
  port: number;
  ssl: unknown;
  sslNegotiation: string;
  readyForQuery: boolean;
  /** Ours: whether the server has said that it is a standby. */
  inHotStandby?: boolean;
  connection: { parsedStatements: object };
  getTransactionStatus(): string;
};

/** Sends each statement with no Sync after it, so that the server skips all that follows one that fails. */
export function sendPrefix(connection: Protocol, prefix: readonly string[]): void {
  for (const text of prefix) {
    connection.parse({ text });
    connection.bind({});
    connection.execute({});
  }
}
