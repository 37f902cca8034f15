import { allowedEncryptionTypes } from '../../crypto/registry.js';
import { askForKeyRecipes } from '../../kerberos/client/as-exchange.js';
import type { ClientEnvironment } from '../../kerberos/client/exchange.js';
import { formatPrincipal, quotePrincipal, type Principal } from '../../kerberos/principal.js';

/**
 * Asks the KDC which account a name means, without sending a password. The answer is the salt of the account's key,
 * which is the same for `alice`, `ALICE`, an alias and a user principal name. An invented name throws.
 */
export async function identifyAccount(
  environment: ClientEnvironment,
  name: Principal,
): Promise<{ id: string; label: string }> {
  const enctypes = allowedEncryptionTypes(environment.allowRc4).map(({ id }) => id);
  const recipes = await askForKeyRecipes(environment, name, enctypes);
  const salt = recipes.find((recipe) => (recipe.salt?.length ?? 0) > 0)?.salt;
  // RC4 keys have no salt. Active Directory ignores accents and letter case in names.
  const folded = formatPrincipal(name).normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase();
  return { id: salt ? `salt ${salt.toString('hex')}` : `name ${folded}`, label: quotePrincipal(name) };
}
