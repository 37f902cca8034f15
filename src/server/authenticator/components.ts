// Checks the options, and builds the components of an authenticator from them.
import { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { KdcNetwork } from '../../kerberos/client/kdc-network.js';
import { MemoryStore } from '../../store/memory.js';
import { storeOption } from '../../store/store.js';
import { booleanOption, featureOptions, functionOption, listOption } from '../../util/options.js';
import { Delegation, delegationSettings } from '../delegation/delegation.js';
import { directorySettings } from '../directory/settings.js';
import { UserDirectory } from '../directory/user-directory.js';
import { formSettings, type FormSettings } from '../form/settings.js';
import { OriginCheck } from '../http/csrf.js';
import { challengesOf, type Challenges } from '../negotiate/challenges.js';
import { NegotiateScheme } from '../negotiate/scheme.js';
import { TlsBinding } from '../negotiate/tls-binding.js';
import { PasswordLimit, passwordLimitSettings } from '../password/password-limit.js';
import { Passwords } from '../password/passwords.js';
import { recordPolicy } from '../records/record-policy.js';
import { SealedRecords } from '../records/sealed-records.js';
import { ChoiceCookies } from '../session/browser-choice.js';
import { Sessions } from '../session/sessions.js';
import { sessionSettings, type SessionSettings } from '../session/settings.js';
import type { Identity } from '../user/identity.js';
import { Reporter } from '../user/reporter.js';
import { Admission } from './admission.js';
import type { AuthenticatorOptions } from './options.js';
import { Repeats } from './repeats.js';
import { SetUpWarnings } from './set-up-warnings.js';

export interface Components {
  readonly basic: boolean;
  readonly reporter: Reporter;
  readonly tls: TlsBinding | undefined;
  readonly acceptor: Acceptor;
  readonly admission: Admission;
  readonly challenges: Challenges;
  readonly origins: OriginCheck;
  readonly warnings: SetUpWarnings;
  readonly session: SessionSettings | undefined;
  readonly choices: ChoiceCookies;
  readonly form: FormSettings | undefined;
  readonly negotiate: NegotiateScheme;
  readonly passwords: Passwords;
  readonly repeats: Repeats;
  readonly sessions: Sessions | undefined;
  readonly delegation: Delegation | undefined;
  readonly directory: UserDirectory | undefined;
  /** By a disabled account's id, the directory's answer for which its sessions were last ended. */
  readonly knownDisabled: Map<string, object | undefined>;
}

export function buildComponents(options: AuthenticatorOptions): Components {
  const realms = listOption(options.realms, 'realms');
  const requirePac = booleanOption(options.requirePac, 'requirePac');
  const basic = booleanOption(options.basic, 'basic');
  const challenges = challengesOf(functionOption(options.challenge, 'challenge'), basic);
  const reporter = new Reporter(functionOption(options.onFailure, 'onFailure'));
  const origins = new OriginCheck(options.csrf);
  const kdc = new KdcNetwork(options);
  const session = sessionSettings(options.session);
  const form = formSettings(options.loginForm, session);
  const delegation = delegationSettings(options.delegation);
  const dnsServers = listOption(options.dnsServers, 'dnsServers');
  const lookups = directorySettings(options.directory, {
    delegation,
    dnsServers,
    site: options.site,
    nearHost: kdc.nearHost,
  });
  const limit = passwordLimitSettings(options.passwordLimit);
  const binding = featureOptions(options.channelBinding, ['certificates', 'required'], 'channelBinding');
  const tls = binding && new TlsBinding(binding);

  const acceptor = new Acceptor(options, {
    store: storeOption(options.store) ?? new MemoryStore({ now: options.now }),
    // An identity must name a user, and DCE style has a round that HTTP does not.
    allowAnonymous: false,
    allowDceStyle: false,
    config: () => kdc.config,
    onKeytabProblem: reporter.tell,
  });
  const service = { acceptor, kdc, reporter };
  const { allowRc4, transitRealms } = acceptor.policy;
  const policy = { allowRc4, transitRealms, channelBinding: tls, basic, session };
  const handshakes = new SealedRecords(acceptor, recordPolicy({ ...policy, session: undefined }));
  const keepDelegation = delegation !== undefined;
  const directory = lookups && new UserDirectory(lookups, service);
  const keepsUsers = session !== undefined || keepDelegation;
  const admission = new Admission({ acceptor, realms, requirePac, directory, keepsUsers });
  const passwordLimit = limit && new PasswordLimit(limit, acceptor.store, acceptor.now);
  const passwordChangedAt = (identity: Identity, since?: number): number | undefined =>
    directory?.lastAnswerFor(identity, since)?.passwordChangedAt;
  const records = new SealedRecords(acceptor, recordPolicy(policy));
  const warnings = new SetUpWarnings(options);
  if (basic || form?.passwords) warnings.takesPasswords();
  return {
    knownDisabled: new Map(),
    origins,
    warnings,
    session,
    basic,
    directory,
    reporter,
    tls,
    acceptor,
    admission,
    challenges,
    form,
    choices: new ChoiceCookies(session, form !== undefined, acceptor.store),
    negotiate: new NegotiateScheme({ acceptor, records: handshakes, tls, keepDelegation }),
    passwords: new Passwords({ acceptor, kdc, realms, keepDelegation, limit: passwordLimit }),
    repeats: new Repeats(
      new SealedRecords(acceptor, ['repeat', ...recordPolicy(policy)]),
      acceptor,
      admission,
      options.store === undefined && session === undefined,
    ),
    sessions: session && new Sessions(session, { records, acceptor, reporter, passwordChangedAt }),
    delegation: delegation && new Delegation(delegation, service),
  };
}
