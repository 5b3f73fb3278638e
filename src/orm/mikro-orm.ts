// The one place that loads MikroORM, an optional peer. The build puts peer-versions.ts in front of the entry point.
export * as mikro from '@mikro-orm/postgresql';
