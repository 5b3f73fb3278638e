/** The embedded server and the test kit's databases. */
export const serverCodes = [
  'SERVER_START_FAILED',
  'STORED_DATA_INCOMPATIBLE',
  'SETUP_FAILED',
  'FIXTURE_INVALID',
  'TEST_DATABASE_FAILED',
  'TEST_DATABASE_CLOSED',
  'DATABASE_NOT_OWNED',
  'TIMERS_FAKED',
] as const;
