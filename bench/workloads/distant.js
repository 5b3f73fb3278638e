import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** The same workload with a database that is not on this machine: each of its answers is held back for a millisecond. */
export function distant(workload, contenders, targets = []) {
  return {
    ...workload,
    title: `${workload.title}, with the database 1 ms away`,
    warmUp: 20,
    rounds: 41,
    contenders: Object.fromEntries(contenders.map((name) => [name, workload.contenders[name]])),
    targets,
    async stage() {
      const { shared, close } = await workload.stage();
      const url = new URL(shared.url);
      const relay = await relayTo(url.hostname, Number(url.port));
      url.port = String(relay.address().port);
      return { shared: { url: url.href }, close: () => Promise.all([once(relay.close(), 'close'), close()]) };
    },
  };
}

async function relayTo(host, port) {
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ host, port, noDelay: true });
    client.pipe(server);
    server.on('data', (answer) => setTimeout(() => client.write(answer), 1));
    client.on('error', () => {}).on('close', () => server.destroy());
    server.on('error', () => {}).on('close', () => client.destroy());
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return relay;
}
