import { cliCodes } from './codes/cli.js';
import { containerCodes } from './codes/container.js';
import { dataCodes } from './codes/data.js';
import { serverCodes } from './codes/server.js';
import { testingCodes } from './codes/testing.js';
import { webCodes } from './codes/web.js';

/** The catalogue. A code, once released, keeps its meaning; docs/errors.md gives the fix for each. */
export const errorCodes = [
  ...containerCodes,
  ...dataCodes,
  ...serverCodes,
  ...testingCodes,
  ...webCodes,
  ...cliCodes,
] as const;

export type ErrorCode = (typeof errorCodes)[number];
