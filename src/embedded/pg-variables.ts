import pg from 'pg';

/**
 * The variables with which `pg` and libpq fill in what a URL leaves out. PGPASSWORD and PGPASSFILE are not among them:
 * they change neither where a connection goes nor how it behaves, and they keep a password out of a URL.
 */
const pgVariable =
  /^PG(?:HOST(?:ADDR)?|PORT|USER|DATABASE|SERVICE(?:FILE)?|OPTIONS|APPNAME|SSL\w+|REQUIRE\w+|GSS\w+|CHANNELBINDING|CONNECT_TIMEOUT|CLIENT_?ENCODING|TARGETSESSIONATTRS|DATESTYLE|TZ|BINARY|REPLICATION)$/;

/** Takes those variables out of an environment, and returns what puts them back. */
export function hidePgVariables(env: NodeJS.ProcessEnv = process.env): () => void {
  const hidden = Object.keys(env)
    .filter((name) => pgVariable.test(name))
    .map((name) => [name, env[name]] as const);
  for (const [name] of hidden) delete env[name];
  return () => {
    for (const [name, value] of hidden) env[name] = value;
  };
}

/** A client that the `PG*` variables of a developer's shell, which are meant for some other server, do not reach. */
export class UrlOnlyClient extends pg.Client {
  constructor(config?: string | pg.ClientConfig) {
    // `pg` reads them in its constructor, and has no option against that.
    const restore = hidePgVariables();
    try {
      super(config);
    } finally {
      restore();
    }
  }
}
