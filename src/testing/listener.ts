import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { frame, readFrame } from '../kerberos/client/tcp.js';
import type { EmbeddedKdc } from './kdc.js';

/** A test realm that is serving on 127.0.0.1. `realm.listen()` returns one. */
export interface ListeningRealm {
  /** Its address as `127.0.0.1:port`, for the `kdc` option. */
  readonly kdc: string;
  /** The path of a krb5.conf for the realm. `changePassword` needs it as the `krb5Config` option. */
  readonly krb5Config: string;
  /** The environment variables that point kinit, curl and browsers at this realm. */
  readonly env: {
    /** The same path as `krb5Config`. */
    readonly KRB5_CONFIG: string;
    /** A temporary credential cache, which starts empty. */
    readonly KRB5CCNAME: string;
  };
  /** Stops serving, and deletes the configuration and the cache. */
  close(): Promise<void>;
}

const CONNECTION_LIFETIME_MS = 10_000;
const MAX_CONNECTIONS = 256;

function krb5Conf(realm: string, kdc: string): string {
  return `[libdefaults]
  default_realm = ${realm}
  forwardable = true
  udp_preference_limit = 1
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  rdns = false
  qualify_shortname = ""

[realms]
  ${realm} = {
    kdc = ${kdc}
    kpasswd_server = ${kdc}
  }
`;
}

export async function listen(kdc: EmbeddedKdc, realm: string, port: number): Promise<ListeningRealm> {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    const timer = setTimeout(() => socket.destroy(), CONNECTION_LIFETIME_MS);
    sockets.add(socket);
    socket.on('error', () => socket.destroy());
    socket.on('close', () => {
      clearTimeout(timer);
      sockets.delete(socket);
    });
    const reply = (answer: Buffer): void => void socket.end(frame(answer));
    readFrame(socket, (request) => {
      // One port serves both. Only a change of password has the version number 1 there.
      if (request[2] !== 0 || request[3] !== 1) reply(kdc.answer(request));
      else kdc.changePassword(request).then(reply, () => socket.destroy());
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, '127.0.0.1'), 'listening');

  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const directory = await mkdtemp(join(tmpdir(), 'negotiate-sso-realm-'));
  const krb5Config = join(directory, 'krb5.conf');
  await writeFile(krb5Config, krb5Conf(realm, address));
  return {
    kdc: address,
    krb5Config,
    env: { KRB5_CONFIG: krb5Config, KRB5CCNAME: `FILE:${join(directory, 'ccache')}` },
    async close() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
      await rm(directory, { recursive: true, force: true });
    },
  };
}
