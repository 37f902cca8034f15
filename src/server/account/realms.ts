// Which realms a typed name may select, and which KDCs it may be sent to.
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { KdcLink } from '../../kerberos/client/exchange.js';
import type { KdcNetwork } from '../../kerberos/client/kdc-network.js';
import { MessageType } from '../../kerberos/constants.js';
import { isMessage } from '../../kerberos/messages/common.js';
import { clip, listOf } from '../../util/text.js';

export interface NamedRealms {
  readonly realms: readonly string[];
  /** Names that are configured as if they were realms, each with the realm that it is short for. */
  readonly shortNames: ReadonlyMap<string, string>;
}

const upper = (text: string): string => text.toUpperCase();

/**
 * Beside `CORP.TEST`, Samba and TrueNAS write a block for the domain's NetBIOS name, and other tools one for
 * `corp.test`. Neither is a realm of its own. Those in `certain`, from the keytab and the realms option, always are.
 */
export function namedRealms(certain: readonly string[], kdc: KdcNetwork): NamedRealms {
  const all = new Set([...certain, ...kdc.knownRealms]);
  const isOtherCase = (name: string): boolean =>
    certain.some((realm) => upper(realm) === upper(name)) || (name !== upper(name) && all.has(upper(name)));
  const names = [...all].filter((name) => certain.includes(name) || !isOtherCase(name));

  const { config } = kdc;
  const dotted = names.filter((name) => name.includes('.'));
  const shortNames = new Map<string, string>();
  for (const name of names.filter((name) => !name.includes('.') && !certain.includes(name))) {
    const kdcs = config.kdcs(name).map(upper);
    const sameLabel = dotted.filter((realm) => upper(realm).startsWith(`${upper(name)}.`));
    const sameKdc = dotted.filter((realm) => config.kdcs(realm).some((host) => kdcs.includes(upper(host))));
    const realm = sameLabel.find((found) => sameKdc.includes(found)) ?? sameLabel[0] ?? sameKdc[0];
    if (realm !== undefined) shortNames.set(name, realm);
  }
  return { realms: names.filter((name) => !shortNames.has(name)), shortNames };
}

/** Letter case is ignored here, because a referral may name a realm in lower case. */
export function isAmong(realm: string, allowed: readonly string[] | undefined): boolean {
  return allowed?.some((name) => upper(name) === upper(realm)) ?? true;
}

/** The same KDCs, with each request going through `send`. */
export function sendingBy(kdc: KdcLink, send: KdcLink['send']): KdcLink {
  return {
    get config() {
      return kdc.config;
    },
    scope: kdc.scope,
    usesPlainList: (realm) => kdc.usesPlainList?.(realm) ?? false,
    send,
  };
}

/**
 * A link that sends a name and its password proof only to the allowed realms, wherever a KDC refers them. Requests for
 * tickets, which follow a right password, may still cross other realms on their way to the service's.
 */
export function keptTo(
  allowed: readonly string[] | undefined,
  kdc: KdcLink,
  refusal = (realm: string): NegotiateError =>
    new NegotiateError(
      'REALM_NOT_ALLOWED',
      `The user name belongs to ${clip(realm)}, but the realms option lets in only ${listOf(allowed ?? [])}. The password was not checked.`,
    ),
): KdcLink {
  return sendingBy(kdc, async (realm, request, options) => {
    if (isAmong(realm, allowed) || !isMessage(request, MessageType.AS_REQ))
      return kdc.send(realm, request, options);
    throw refusal(realm);
  });
}
