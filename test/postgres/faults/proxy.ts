import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * A TCP proxy in front of a test's own server. `meddle(text, link)` sees each packet of a client before the server
 * does, and may return the text to send in its place, or act on the link.
 */
export async function startProxy(serverUrl) {
  const links = new Set();
  const proxy = {
    url: '',
    links,
    /** A restarted server has another port. */
    serverUrl,
    meddle: undefined,
    /** Meddles with the next `times` packets that contain `word`. */
    when(word, act, times = 1) {
      proxy.meddle = (text, link) => (text.includes(word) && times-- > 0 ? act(link, text) : undefined);
    },
    async close() {
      for (const link of links) link.cut();
      await once(listener.close(), 'close');
    },
  };

  const listener = createServer({ noDelay: true }, (client) => {
    const { hostname, port } = new URL(proxy.serverUrl);
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    let answer = (data) => client.write(data);
    let ask = (data) => server.write(data);
    const link = {
      /** All that the client has sent. */
      sent: '',
      /** Ends the link before the server gets the packet. */
      cut() {
        ask = () => {};
        client.destroy();
        server.destroy();
      },
      /** Lets the server act on the packet, and ends the link in place of its answer. */
      cutAnswer() {
        answer = link.cut;
      },
      /** From now on nothing gets through, and neither side is told. */
      silence() {
        ask = answer = () => {};
      },
      /** Lets the server act on the packet, and nothing comes back. */
      silenceAnswers() {
        answer = () => {};
      },
      /** The client learns that the link is dead only when it next sends something. */
      dieUnnoticed() {
        ask = link.cut;
      },
      /** The server's words reach the client only once it has sent something. */
      holdAnswers() {
        server.pause();
        ask = () => server.resume();
      },
    };
    links.add(link);
    client.on('data', (data) => {
      const text = data.toString('latin1');
      const replacement = proxy.meddle?.(text, link);
      link.sent += text;
      ask(typeof replacement === 'string' ? Buffer.from(replacement, 'latin1') : data);
    });
    server.on('data', (data) => answer(data));
    client.on('error', () => {}).on('close', () => (links.delete(link), server.destroy()));
    server.on('error', () => {}).on('close', () => client.end());
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  proxy.url = Object.assign(new URL(serverUrl), { port: listener.address().port }).href;
  return proxy;
}
