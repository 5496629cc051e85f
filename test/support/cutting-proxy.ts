import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { LOOPBACK } from '../../src/embedded/free-port.js';

/** A TCP proxy on loopback, in front of a server that the test started. */
export interface CuttingProxy {
  /** The server's URL, with the proxy's port. */
  readonly url: string;
  /**
   * Asks `hasCommitted` before passing on each reply, and cuts every connection the first time that it is true. A commit
   * shows before it is acknowledged, so its acknowledgement is always lost. Resolves on the cut.
   */
  cutOnce(hasCommitted: () => Promise<boolean>): Promise<void>;
  /** The connections that are open now stay open, and carry nothing more. New ones work. */
  silence(): void;
  stop(): Promise<void>;
}

export async function startCuttingProxy(serverUrl: string): Promise<CuttingProxy> {
  const target = new URL(serverUrl);
  const sockets = new Set<Socket>();
  const cutAll = (): void => {
    for (const socket of sockets) socket.destroy();
  };
  const silenced = new WeakSet<Socket>();
  let trap: { hasCommitted(): Promise<boolean>; sprung(): void } | undefined;

  const relayReplies = async (server: Socket, caller: Socket): Promise<void> => {
    for await (const reply of server) {
      const set = trap;
      if ((await set?.hasCommitted()) && trap === set) {
        trap = undefined;
        cutAll();
        set.sprung();
      }
      if (!silenced.has(caller)) caller.write(reply);
    }
  };
  const proxy = createServer({ noDelay: true }, (caller) => {
    const server = connect({ host: LOOPBACK, port: Number(target.port), noDelay: true });
    for (const socket of [caller, server]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    caller.on('close', () => server.destroy()).pipe(server);
    relayReplies(server, caller).then(
      () => caller.end(),
      () => caller.destroy(),
    );
  });
  await once(proxy.listen(0, LOOPBACK), 'listening');

  return {
    url: Object.assign(new URL(serverUrl), { port: (proxy.address() as AddressInfo).port }).href,
    cutOnce: (hasCommitted) =>
      new Promise((sprung) => {
        trap = { hasCommitted, sprung };
      }),
    silence() {
      for (const socket of sockets) silenced.add(socket.unpipe());
    },
    async stop() {
      cutAll();
      if (proxy.listening) await once(proxy.close(), 'close');
    },
  };
}
