/** Every error code. A code, once released, keeps its meaning; docs/errors.md gives the fix for each. */
export const errorCodes = [
  // Declaring, wiring and running beans.
  'INVALID_OPTION',
  'PEER_MISSING',
  'PEER_VERSION',
  'BOOT_FAILED',
  'BEAN_INVALID',
  'BEAN_MISSING',
  'BEAN_AMBIGUOUS',
  'BEAN_CYCLE',
  'BEAN_FAILED',
  'BEAN_NOT_READY',
  'BEAN_NOT_PROXYABLE',
  'BEAN_BUSY',
  'BEAN_REMOVED',
  'LOCK_UPGRADE',
  'OVERRIDE_UNUSED',
  'OBSERVER_FAILED',
  'SCOPE_INACTIVE',
  'SCOPE_EXPIRED',
  'SCOPE_BUSY',
  'CONVERSATION_STATE',
  'CONTAINER_CLOSED',
  'CONFIG_MISSING',
  'CONFIG_INVALID',
  'CONFIG_FILE_INVALID',
  'RESOURCE_MISSING',

  // Transactions, data sources and persistence.
  'TX_REQUIRED',
  'TX_NOT_ALLOWED',
  'TX_ROLLED_BACK',
  'TX_FINISHED',
  'TX_TIMEOUT',
  'TX_MULTIPLE_WRITERS',
  'TX_OUTCOME_UNKNOWN',
  'TX_ISOLATION_CONFLICT',
  'TX_MANAGED',
  'TX_NOT_ASYNC',
  'TX_LEFT_OPEN',
  'TX_OVERLAP',
  'TX_SELF_DEADLOCK',
  'POOL_STARVED',
  'POOL_TIMEOUT',
  'DATABASE_UNREACHABLE',
  'DATABASE_LOGIN_FAILED',
  'DATABASE_MISSING',
  'SCHEMA_MISMATCH',
  'CONTEXT_CONFLICT',
  'ENTITY_DETACHED',
  'ENTITY_REMOVED',
  'ENTITY_NOT_FOUND',
  'ENTITY_NOT_UNIQUE',
  'QUERY_INVALID',

  // The embedded server and the test kit's databases.
  'SERVER_START_FAILED',
  'STORED_DATA_INCOMPATIBLE',
  'SETUP_FAILED',
  'FIXTURE_INVALID',
  'TEST_DATABASE_FAILED',
  'TEST_DATABASE_CLOSED',
  'DATABASE_NOT_OWNED',
  'TIMERS_FAKED',

  // The test kit.
  'NOT_MOCKED',
  'NOT_STUBBED',
  'TEST_LEAKED',
  'TEST_OVERLAP',

  // HTTP and SOAP.
  'LISTEN_FAILED',
  'RESPONSE_INVALID',

  // The command line and the inspector.
  'USAGE_INVALID',
  'APP_LOAD_FAILED',
  'TRACE_INVALID',
  'COMMAND_FAILED',
] as const;

export type ErrorCode = (typeof errorCodes)[number];
