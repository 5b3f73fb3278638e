export { assertDeclarations, declarationsOf } from './assertions/declarations.js';
export { assertMapping, mappingOf } from './assertions/mapping.js';
export { testDatabase, type Fixture, type TestDatabase } from './database/test-database.js';
export type { TestDatabaseConfig } from './database/worker/configuration.js';
export { strict } from './doubles/double-definitions.js';
export type { Mocked } from './doubles/mock.js';
export { Mock } from './doubles/test-fields.js';
export { testApp, withTestApp, type TestApp } from './application/test-app.js';
export type { TestOptions } from './application/test-options.js';
