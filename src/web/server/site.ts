import type { Container } from '../../container/container.js';
import type { Endpoint, Invoke } from '../endpoint.js';
import type { Peers } from '../peers.js';
import type { ContainerHost } from './container-host.js';

/** All that is served. */
export interface Site {
  readonly host: ContainerHost;
  readonly peers: Peers;
  readonly endpoints: readonly { readonly endpoint: Endpoint; readonly invoke: Invoke }[];
  readonly isReady: () => Promise<boolean>;
  readonly container: () => Container;
}
