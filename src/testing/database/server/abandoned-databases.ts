import type { Catalog, OwnedDatabase } from './catalog.js';
import { secondsPerHour, isFromEndedRun, isFromToday } from './marker.js';

const mostCachedTemplates = 32;

/** Drops the kit's databases that nobody is using and nobody will. */
export async function dropAbandoned(catalog: Catalog): Promise<void> {
  const all = await catalog.list();
  for (const { name } of all.filter((database) => !database.inUse && isAbandoned(database, all))) {
    if (!(await catalog.claims.tryClaim(name))) continue;
    // One that cannot be dropped now is tried again later, and is no reason to fail a test.
    await catalog.drop(name).catch(() => {});
    await catalog.claims.release(name);
  }
}

function isAbandoned(database: OwnedDatabase, all: readonly OwnedDatabase[]): boolean {
  const { marker, now } = database;
  switch (marker.role) {
    case 'worker-template':
      return true;
    case 'run-template':
      return isFromEndedRun(marker, now);
    case 'cache-template': {
      const rank = all.filter((other) => other.marker.role === marker.role).indexOf(database);
      return rank >= mostCachedTemplates || !isFromToday(marker, now);
    }
    case 'clone': {
      const template = all.find(({ name }) => name === marker.source);
      return isFromEndedRun(marker, now) || template === undefined || (!template.inUse && isAbandoned(template, all));
    }
    case 'kept':
      return isFromEndedRun(marker, now) && now - marker.time > secondsPerHour;
    default:
      // A later version of the kit wrote it.
      return false;
  }
}
