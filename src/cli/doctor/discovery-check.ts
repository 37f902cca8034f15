// Which KDC and site will the server find? It does not see --kdc.
import { AES_TYPES } from '../../crypto/registry.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { askForKeyRecipes } from '../../kerberos/client/as-exchange.js';
import type { Principal } from '../../kerberos/principal.js';
import { addressText } from '../../network/address.js';
import { asRefusal } from '../failure.js';
import type { KdcFlags } from '../kdc-access.js';
import { pass, warn, type Check, type Surroundings } from './check.js';

const ID = 'kdc-discovery';
const MAX_REALMS = 4;

async function checkRealm(name: Principal, { environment }: Surroundings, flags: KdcFlags): Promise<Check[]> {
  const { realm } = name;
  const kdc = environment.kdc.withoutFlag;
  if (!environment.kdc.knows(realm)) return [];
  // Without --kdc, the other checks have already asked as the server will. This request holds no password or key.
  const types = AES_TYPES.map(({ id }) => id);
  const answer = flags.kdc && (await askForKeyRecipes({ ...environment, kdc }, name, types).catch(asRefusal));
  const found = await kdc.describe(realm).catch(asRefusal);

  if (found instanceof NegotiateError || found.inUse === undefined) {
    if (!(answer instanceof NegotiateError)) return [];
    const message = `Without --kdc, no KDC of ${realm} answers. Unless the server has the kdc option, its passwords, delegation and directory will fail.`;
    const fix = `Give the server kdc: ${JSON.stringify(flags.kdc)}, or mend DNS or krb5.conf.`;
    const code = hasCode(answer, 'CONFIG_INVALID') ? answer.code : 'KDC_UNREACHABLE';
    return [{ ...warn(ID, message, fix, code), details: [answer.message] }];
  }

  const { servers, inUse, site } = found;
  const finds = `A server without the kdc option finds ${addressText(inUse)} for ${realm}`;
  if (!inUse.discovered) return flags.kdc ? [pass(ID, `${finds}, in krb5.conf.`)] : [];
  if (site === undefined)
    return [pass(ID, `${finds}, in DNS. No controller named an Active Directory site.`)];
  if (inUse.inSite) return [pass(ID, `${finds}, in DNS, for the site ${site}.`)];
  const [problem, fix] = servers.some(({ inSite }) => inSite)
    ? ['None of its KDCs answered first', "Check that port 88 of the site's controllers is open from here."]
    : ['DNS lists no KDC for it', 'Check its name in Active Directory Sites and Services.'];
  return [warn(ID, `${finds}, outside the site ${site}. ${problem}.`, fix)];
}

/** A failure is only a warning, because `doctor` cannot see whether the server has the `kdc` option, or needs a KDC. */
export async function checkDiscovery(surroundings: Surroundings, flags: KdcFlags): Promise<Check[]> {
  const byRealm = new Map(surroundings.keys?.usable.map(({ principal }) => [principal.realm, principal]));
  const names = [...byRealm.values()].slice(0, MAX_REALMS);
  return (await Promise.all(names.map((name) => checkRealm(name, surroundings, flags)))).flat();
}
