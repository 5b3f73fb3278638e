// Loaded on first use, since they would take a third of the library's import time and many applications have no such file.
import { createRequire } from 'node:module';
import type * as DotProperties from 'dot-properties';
import type * as Dotenv from 'dotenv';
import type * as Jsonc from 'jsonc-parser';

export function dotenv(): typeof Dotenv {
  return createRequire(import.meta.url)('dotenv') as typeof Dotenv;
}

export function dotProperties(): typeof DotProperties {
  return createRequire(import.meta.url)('dot-properties') as typeof DotProperties;
}

export function jsonc(): typeof Jsonc {
  return createRequire(import.meta.url)('jsonc-parser') as typeof Jsonc;
}
