// A boot loads an optional peer when it builds the bean that needs it. `check` builds none, so it loads them here.
import type { Definition } from '../../beans/definitions/definition.js';
import type { Checked } from '../../container/launch.js';
import { locateBinaries } from '../../embedded/binaries.js';
import { faultOf, type Fault } from '../../errors/boot-error.js';
import { entryPointPeerLoads } from '../../errors/entry-point-peers.js';
import { importPeer } from '../../errors/peer-missing.js';
import { installable } from '../../orm/peer-versions.js';
import { unitOf } from '../../orm/units/unit-descriptor.js';
import type { UnitSettings } from '../../orm/units/unit-options.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { ConnectionSource } from '../../postgres/driver/connection-source.js';
import type { Address } from '../../postgres/driver/open-connections.js';
import { loadPeers } from '../../web/peers.js';
import { endpointsIn } from '../../web/server/endpoint-table.js';
import type { WebOptions } from '../../web/web-options.js';
import { Web } from '../../web/web.js';

type Load = () => unknown;

/** One fault for each feature in use whose packages are missing, or of the wrong version. */
export async function peerFaults({ plan }: Checked): Promise<Fault[]> {
  const faults = new Map<string, Fault>();
  for (const load of [...entryPointPeerLoads(), ...plan.beans.flatMap((bean) => loadsOf(bean, plan.beans))]) {
    try {
      await load();
    } catch (error) {
      const fault = faultOf(error, 'BEAN_FAILED');
      faults.set(fault.message, fault);
    }
  }
  return [...faults.values()];
}

function loadsOf(bean: PlannedBean, beans: readonly PlannedBean[]): Load[] {
  const { definition } = bean;
  if (definition.parts.key === ConnectionSource)
    return settingsOf<Address>(bean)?.url === 'embedded' ? [() => locateBinaries()] : [];
  if (unitOf(definition))
    return settingsOf<UnitSettings>(bean.args[0]?.targets[0])?.schema === 'migrate' ? [loadMigrations] : [];
  const web = definition.parts.key === Web && settingsOf<{ options?: WebOptions }>(bean)?.options;
  if (!web) return [];
  const endpoints = beans.filter(({ eager }) => eager).flatMap((each) => endpointsIn(each.definition));
  return [() => loadPeers(web, endpoints), ...endpoints.map((endpoint) => () => endpoint.load?.())];
}

/** These beans take their settings as their first argument, which the plan has already worked out. */
function settingsOf<T>(bean: PlannedBean | undefined): T | undefined {
  const settings: Definition | undefined = bean?.args[0]?.targets[0]?.definition;
  return settings?.parts.constant?.value as T | undefined;
}

function loadMigrations(): Promise<unknown> {
  return importPeer("schema: 'migrate'", installable('migrations'), () => import('@mikro-orm/migrations'));
}
