import { BeanwrightError } from '../errors/beanwright-error.js';

interface Loader {
  readonly options: object;
  request(request: unknown): Promise<unknown>;
}

/** The members of a Prisma client that are not public, and that we depend on. */
export interface BatchingClient {
  readonly _clientVersion?: string;
  readonly _engineConfig?: { readonly adapter?: unknown };
  readonly _requestHandler?: { dataloader?: Partial<Loader> };
}

/**
 * Prisma collects the requests of one tick, and sends them from the context of whichever came first: in that caller's
 * transaction and with its settings. This gives each caller a loader of its own, so that only its requests are batched.
 */
export function batchByCaller(client: BatchingClient, callerKeys: () => readonly [object, object]): void {
  const handler = client._requestHandler;
  const shared = handler?.dataloader;
  if (!handler || !shared?.options || !shared.request) {
    throw new BeanwrightError(
      'PEER_VERSION',
      `prismaClient() needs the PrismaClient that Prisma 7 generates, but found ${client._clientVersion ?? 'another class'}.`,
    );
  }
  const DataLoader = shared.constructor as new (options: object) => Loader;
  const { options } = shared;
  const loaders = new WeakMap<object, WeakMap<object, Loader>>();
  handler.dataloader = {
    request(request) {
      const [call, settings] = callerKeys();
      const ofCall = loaders.get(call) ?? new WeakMap<object, Loader>();
      const loader = ofCall.get(settings) ?? new DataLoader(options);
      loaders.set(call, ofCall.set(settings, loader));
      return loader.request(request);
    },
  };
}
