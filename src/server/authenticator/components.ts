// Checks the options, and builds the components of an authenticator from them.
import { Acceptor } from '../gss/krb5/acceptor/acceptor.js';
import type { NegotiateError } from '../errors/negotiate-error.js';
import { KdcNetwork } from '../kerberos/client/kdc-network.js';
import { MemoryStore } from '../store/memory.js';
import { storeOption } from '../store/store.js';
import { booleanOption, functionOption, listOption } from '../util/options.js';
import { Delegation } from './delegation/delegation.js';
import { delegationSettings } from './delegation/settings.js';
import { directorySettings } from './directory/settings.js';
import { UserDirectory } from './directory/user-directory.js';
import { Entry } from './entry-rules.js';
import { ChoiceCookies } from './flow/browser-choice.js';
import { Challenges } from './flow/challenges.js';
import { NegotiateScheme } from './negotiate/scheme.js';
import { TlsBinding } from './negotiate/tls-binding.js';
import type { AuthenticatorOptions } from './options.js';
import { passwordLimitSettings } from './password/limit-settings.js';
import { PasswordLimit } from './password/password-limit.js';
import { Passwords } from './password/passwords.js';
import { handshakePolicy, sessionPolicy } from './record-policy.js';
import { Reporter } from './reporter.js';
import { SealedRecords } from './sealed-records.js';
import { Sessions, sessionSettings } from './session/sessions.js';

export interface AuthenticatorComponents {
  readonly basic: boolean;
  readonly reporter: Reporter;
  readonly tls: TlsBinding | undefined;
  readonly acceptor: Acceptor;
  readonly entry: Entry;
  readonly challenges: Challenges;
  readonly choices: ChoiceCookies;
  readonly hasForm: boolean;
  readonly negotiate: NegotiateScheme;
  readonly passwords: Passwords;
  readonly sessions: Sessions | undefined;
  readonly delegation: Delegation | undefined;
  readonly directory: UserDirectory | undefined;
}

export function buildComponents(options: AuthenticatorOptions): AuthenticatorComponents {
  const realms = listOption(options.realms, 'realms');
  const requirePac = booleanOption(options.requirePac, 'requirePac');
  const basic = booleanOption(options.basic, 'basic');
  const challenges = new Challenges(functionOption(options.challenge, 'challenge'), basic);
  const reporter = new Reporter(functionOption(options.onFailure, 'onFailure'));
  const tellOperator = (error: NegotiateError): void => {
    reporter.tell(error);
  };
  const kdc = new KdcNetwork(options);
  const session = sessionSettings(options.session);
  const delegation = delegationSettings(options.delegation);
  const lookups = directorySettings(options.directory, delegation);
  const limit = passwordLimitSettings(options.passwordLimit);
  const { channelBinding = false } = options;
  const tls = channelBinding === false ? undefined : new TlsBinding(channelBinding);

  const acceptor = new Acceptor(options, {
    store: storeOption(options.store) ?? new MemoryStore({ now: options.now }),
    // An identity must name a user, and DCE style has a round that HTTP does not.
    allowAnonymous: false,
    allowDceStyle: false,
    config: () => kdc.config,
    onKeytabProblem: tellOperator,
  });
  const { allowRc4, transitRealms } = acceptor.policy;
  const checkedUnder = { allowRc4, transitRealms, channelBinding: tls, basic };
  const records = new SealedRecords(acceptor, handshakePolicy(checkedUnder));
  const hasForm = Boolean(options.loginForm);
  const keepDelegation = delegation !== undefined;
  const dnsServers = listOption(options.dnsServers, 'dnsServers');
  const directory = lookups && new UserDirectory(lookups, { acceptor, kdc, dnsServers }, tellOperator);
  return {
    basic,
    directory,
    reporter,
    tls,
    acceptor,
    entry: new Entry({
      acceptor,
      realms,
      requirePac,
      directory,
      keepLogins: session !== undefined || keepDelegation,
    }),
    challenges,
    hasForm,
    choices: new ChoiceCookies(session, hasForm, acceptor.store),
    negotiate: new NegotiateScheme({ acceptor, records, tls, keepDelegation }),
    passwords: new Passwords({
      acceptor,
      kdc,
      realms,
      keepDelegation,
      limit: limit && new PasswordLimit(limit, acceptor.store, acceptor.now),
    }),
    sessions:
      session &&
      new Sessions(session, new SealedRecords(acceptor, sessionPolicy(checkedUnder, session)), acceptor),
    delegation: delegation && new Delegation(delegation, acceptor, kdc, tellOperator),
  };
}
