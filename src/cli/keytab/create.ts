import { resolve } from 'node:path';
import type { KeyBlock } from '../../crypto/key.js';
import { RC4_HMAC } from '../../crypto/rc4-hmac.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { passwordSecret } from '../../kerberos/client/secret.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { encodeKeytab, type KeytabEntry } from '../../kerberos/keytab/codec.js';
import {
  distinctPrincipals,
  formatPrincipal,
  samePrincipal,
  type Principal,
} from '../../kerberos/principal.js';
import { CommandError } from '../failure.js';
import { passwordDoubt, readPassword } from '../input/password.js';
import { ConfiguredKdcs, type KdcFlags } from '../kdc-access.js';
import { isServiceName, parseAccountFlag, parseKeytabName, spnDoubt, webSpn } from '../names.js';
import type { Line, Report } from '../output.js';
import type { System } from '../system.js';
import { chooseTypes } from './choose-types.js';
import { entryTable, listEntries } from './list.js';
import { checkDestination, describeWritten, writePrivateFile } from './private-file.js';
import { planByRule, planFromKdc, type KeyPlan } from './recipes.js';
import { verifyWithKdc, type Verification } from './verify.js';

export interface CreateFlags extends KdcFlags {
  readonly principal?: readonly string[];
  readonly account?: string;
  readonly salt?: string;
  readonly kvno?: number;
  readonly enctype?: readonly number[];
  readonly allowRc4?: boolean;
  readonly offline?: boolean;
  readonly force?: boolean;
}

/** Written where no KDC tells the real key version. */
export const ASSUMED_KVNO = 1;
const RC4_WARNING = 'RC4 is weak. A server accepts RC4 tickets only with the option allowRc4: true.';
const SALT_SOURCES: Readonly<Record<KeyPlan['saltSource'], string>> = {
  kdc: 'from the KDC',
  given: 'as given',
  'ad-user': "by Active Directory's rule for user accounts, in which letter case counts",
  'ad-computer': "by Active Directory's rule for computer accounts",
  default: 'by the rule of MIT and Heimdal; for Active Directory, give --account',
};

/** The names to write, each once, and the one whose password it is. */
function resolveNames(flags: CreateFlags, kdc: ConfiguredKdcs): { account: Principal; names: Principal[] } {
  const principals = (flags.principal ?? []).map(parseKeytabName);
  const account = flags.account === undefined ? principals[0] : parseAccountFlag(flags.account);
  if (account === undefined)
    throw new CommandError('USAGE', 'Give the SPN with --principal, and on Active Directory its --account.');

  const given = [...principals, account];
  const [realm = kdc.config.defaultRealm, other] = new Set(given.flatMap((name) => name.realm || []));
  if (realm === undefined)
    throw new CommandError('USAGE', 'No name has a realm, and krb5.conf has no default_realm. Add @REALM.');
  if (other !== undefined)
    throw new CommandError('USAGE', `One account has one realm, but the names have ${realm} and ${other}.`);
  const upper = realm.toUpperCase();
  const isUpperMeant =
    flags.account !== undefined || (!flags.offline && !kdc.knows(realm) && kdc.knows(upper));
  if (realm !== upper && isUpperMeant)
    throw new CommandError('USAGE', `Letter case counts in a realm's name. Write @${upper}, not @${realm}.`);

  const names = given.map((name) => ({ ...name, realm, nameType: PrincipalType.PRINCIPAL }));
  return { account: { ...account, realm }, names: distinctPrincipals(names) };
}

async function deriveKeys(password: Buffer, account: Principal, { recipes }: KeyPlan): Promise<KeyBlock[]> {
  try {
    const secret = passwordSecret(password, true);
    return await Promise.all(recipes.map((recipe) => secret.keyFor(recipe, account)));
  } finally {
    password.fill(0);
  }
}

/** What may be wrong with the names, beyond what a KDC can tell. */
function nameDoubts(account: Principal, names: readonly Principal[]): string[] {
  const hosts = names.filter((name) => !isServiceName(name) && !samePrincipal(name, account));
  const warnings = [
    ...names.flatMap((name) => spnDoubt(name) ?? []),
    ...hosts.map(({ components: [host = ''] }) => `${host} is not an SPN. Did you mean ${webSpn(host)}?`),
  ];
  if (warnings.length > 0 || names.some(isServiceName)) return warnings;
  return [
    'No SPN was given, so whether this keytab can sign users in was not checked. For a server, give --principal HTTP/ and its host name.',
  ];
}

function doubts(flags: CreateFlags, realm: string, verified: boolean, kdcKvno: number | undefined): string[] {
  const warnings: string[] = [];
  if (!verified) {
    const why = flags.offline ? '' : ` No KDC is known for ${realm}: give --kdc to have them checked.`;
    warnings.push(`The password and the salt were not checked.${why}`);
    if (realm !== realm.toUpperCase())
      warnings.push(`Realms are nearly always in upper case; ${realm} is not.`);
  }
  if (flags.kvno === undefined && kdcKvno === undefined) {
    warnings.push(
      `The key version is not known, so ${ASSUMED_KVNO} was written. negotiate-sso accepts tickets all the same; other programs may need --kvno.`,
    );
  } else if (flags.kvno !== undefined && kdcKvno !== undefined && flags.kvno !== kdcKvno)
    warnings.push(`Key version ${flags.kvno} was written, but the KDC has version ${kdcKvno}.`);
  return warnings;
}

export async function createKeytab(
  file: string | undefined,
  flags: CreateFlags,
  system: System,
): Promise<Report> {
  if (!file || file === '-')
    throw new CommandError('USAGE', 'Give the path of the keytab to write. Keys are never printed.');
  const path = resolve(file.replace(/^(WR)?FILE:/, ''));
  const kdc = new ConfiguredKdcs(flags);
  const environment = { kdc, now: system.now, allowRc4: true };
  const { account, names } = resolveNames(flags, kdc);
  const replace = flags.force === true;
  await checkDestination(path, replace);

  const verified = !flags.offline && kdc.knows(account.realm);
  const plan = verified ? await planFromKdc(environment, account, flags) : planByRule(account, flags);
  const password = await readPassword(formatPrincipal(account), !verified, system);
  const slip = passwordDoubt(password);
  const keys = await deriveKeys(password, account, plan);
  const timestamp = Math.floor(system.now() / 1000) * 1000;
  const entriesOf = (enctypes: readonly number[], kvno: number): KeytabEntry[] => {
    const chosen = enctypes.flatMap((enctype) => keys.filter((key) => key.enctype === enctype));
    return names.flatMap((principal) => chosen.map((key) => ({ principal, kvno, timestamp, key })));
  };

  let found: Verification | undefined;
  if (verified) {
    const everyKey = entriesOf(
      keys.map(({ enctype }) => enctype),
      ASSUMED_KVNO,
    );
    found = await verifyWithKdc(environment, account, names, everyKey).catch((error: unknown) => {
      if (slip === undefined || !hasCode(error, 'WRONG_PASSWORD')) throw error;
      throw new NegotiateError(error.code, `${error.message} ${slip}`);
    });
  }
  const enctypes = chooseTypes(plan.enctypes, found?.tickets ?? [], flags);
  const written = entriesOf(enctypes, flags.kvno ?? found?.kvno ?? ASSUMED_KVNO);
  await writePrivateFile(path, encodeKeytab(written), replace);

  const privacy = await describeWritten(path);
  const entries = listEntries(written);
  const salt = plan.salt.toString();
  const warnings = [
    ...privacy.warnings,
    ...(found?.warnings ?? []),
    ...doubts(flags, account.realm, verified, found?.kvno),
    ...(slip === undefined || verified ? [] : [slip]),
    ...nameDoubts(account, names),
    ...(enctypes.includes(RC4_HMAC.id) ? [RC4_WARNING] : []),
  ];
  const lines: Line[] = [
    `${privacy.sentence}${verified ? ' The KDC accepts its key.' : ''}`,
    `Salt: ${salt} (${SALT_SOURCES[plan.saltSource]})`,
    '',
    ...entryTable(entries),
    ...warnings.map((text): Line => ({ label: 'warning: ', colour: 'yellow', text })),
  ];
  return { ok: true, json: { path, entries, salt, saltSource: plan.saltSource, verified, warnings }, lines };
}
