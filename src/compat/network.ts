import { KdcNetwork } from '../kerberos/client/kdc-network.js';

let shared: KdcNetwork | undefined;

/** This API has no object that outlives a sign-in, so all calls share what is learned of DNS and the KDCs. */
export function sharedNetwork(): KdcNetwork {
  return (shared ??= new KdcNetwork({}));
}
