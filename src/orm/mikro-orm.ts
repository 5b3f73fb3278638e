// MikroORM is an optional peer, so this is the one place that loads it, with an error that says what to install.
import { importPeer } from '../errors/peer-missing.js';
import { checkPeerVersions, installable } from './peer-versions.js';

checkPeerVersions();

export const mikro = await importPeer(
  'beanwright/orm',
  installable('core', 'postgresql'),
  () => import('@mikro-orm/postgresql'),
);
