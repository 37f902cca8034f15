import { statSync } from 'node:fs';
import { AES_TYPES, encryptionTypeName } from '../../crypto/registry.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import type { LoadedKeytab } from '../../kerberos/keytab/source.js';
import { distinctPrincipals, formatPrincipal, type Principal } from '../../kerberos/principal.js';
import { readAccess } from '../../util/access-list.js';
import { shellPath } from '../../util/shell.js';
import { listOf } from '../../util/text.js';
import { isServiceName, spnDoubt } from '../names.js';
import { fail, failWith, pass, skip, warn, type Check } from './check.js';

export const EXPORT_AGAIN = 'Export the keytab again, or make one with `negotiate-sso keytab create`.';

const ANY_RIGHT_OF_OTHERS = 0o006;
const GROUP_WRITE = 0o020;
const GROUP_READ = 0o040;

async function checkAccessList(path: string): Promise<Check> {
  const id = 'keytab-private';
  const { others, isPublic, command } = await readAccess(path);
  if (others === undefined) {
    return warn(
      id,
      "The keytab's access list could not be read, so other users may be able to read the keytab.",
      `To remove what it inherits from its folder, run: ${command}`,
    );
  }
  if (others.length === 0) return pass(id, 'The keytab is private to this user and administrators.');
  // Entries that the file does not inherit go only with /reset.
  const commands = `\`icacls ${shellPath(path)} /reset\`, and at once \`${command}\`.`;
  if (isPublic) {
    return fail(
      id,
      `The keytab is not private: its access list admits other users (${listOf(others)}). Whoever has it can sign in as anyone.`,
      `Run two commands: ${commands}`,
    );
  }
  return warn(
    id,
    `The keytab's access list also admits ${listOf(others)}.`,
    `Unless that is only the service's account, run two commands: ${commands}`,
  );
}

async function checkPrivate(path: string | undefined): Promise<Check> {
  const id = 'keytab-private';
  if (path === undefined) return skip(id, 'The keytab is not a file, so it has no permissions to check.');
  if (process.platform === 'win32') return checkAccessList(path);
  const { mode } = statSync(path);
  const shown = `mode ${(mode & 0o777).toString(8).padStart(4, '0')}`;
  const chmod = `chmod 600 ${shellPath(path)}`;
  if (mode & (ANY_RIGHT_OF_OTHERS | GROUP_WRITE)) {
    return fail(
      id,
      `The keytab is not private: other users can read or change it (${shown}). Whoever has it can sign in as anyone.`,
      `Set defaultMode: 0400 on a Kubernetes secret, or else run: ${chmod}`,
    );
  }
  if (mode & GROUP_READ)
    return warn(
      id,
      `The keytab's group can read it (${shown}).`,
      `Unless only the service is in that group, run: ${chmod}`,
    );
  return pass(id, `The keytab is private (${shown}).`);
}

const isAes = ({ enctype }: { enctype: number }): boolean => AES_TYPES.some(({ id }) => id === enctype);

function checkAes({ label, entries }: LoadedKeytab, keys: ServiceKeys): Check {
  const id = 'keytab-aes';
  const problem = keys.problem(label);
  if (problem !== undefined) return failWith(id, problem, 'Correct --service, or export the keytab again.');

  const nameOf = ({ principal }: { principal: Principal }): string => formatPrincipal(principal);
  const aes = keys.usable.filter(isAes);
  const withAes = new Set(entries.filter(({ key }) => isAes(key)).map(nameOf));
  const without = entries.map(nameOf).filter((name) => !withAes.has(name));
  if (without.length > 0) {
    return warn(
      id,
      `The keytab has no AES key for ${listOf(without)}.`,
      'Set msDS-SupportedEncryptionTypes to 24 on the account, and export the keytab again.',
    );
  }
  return pass(
    id,
    `The keytab has AES keys: ${listOf(aes.map(({ enctype }) => encryptionTypeName(enctype)))}.`,
  );
}

/** Reported only where no name in the keytab is one that clients would ask for. */
function checkNames({ usable }: ServiceKeys): Check[] {
  const id = 'keytab-names';
  const fix =
    'Make the keytab for HTTP/ and the host name in the URL. Give --url to check that name with the KDC.';
  const services = distinctPrincipals(usable.map(({ principal }) => principal)).filter(isServiceName);
  if (usable.length > 0 && services.length === 0)
    return [warn(id, 'The keytab has no SPN, such as HTTP/app.corp.test, so it may sign nobody in.', fix)];
  const [doubt, ...others] = services.map(spnDoubt);
  return doubt === undefined || others.includes(undefined) ? [] : [warn(id, doubt, fix)];
}

export async function checkKeytab(keytab: LoadedKeytab, keys: ServiceKeys): Promise<Check[]> {
  const { label, path, entries } = keytab;
  const names = listOf(entries.map(({ principal }) => formatPrincipal(principal))) || 'nobody';
  return [
    pass('keytab-readable', `${label} is readable, and has keys for ${names}.`),
    await checkPrivate(path),
    checkAes(keytab, keys),
    ...checkNames(keys),
  ];
}
