export type {
  Directory,
  DirectoryAccount,
  DirectoryName,
  GroupMatch,
  NameMatch,
  PrincipalAccount,
  PrincipalDirectory,
  Profile,
} from './directory/directory.js';
export type { ErrorCode } from './errors/codes.js';
export { NegotiateError } from './errors/negotiate-error.js';
export type { InitiatorCredential } from './gss/api/initiator-credential.js';
export type { AcceptorOptions } from './gss/krb5/acceptor/options.js';
export type { KdcOptions } from './kerberos/client/kdc-network.js';
export type { KeytabOption } from './kerberos/keytab/source.js';
export type { WindowsAccount } from './pac/verify.js';
export {
  createAuthenticator,
  type Authenticator,
  type SignOutOptions,
} from './server/authenticator/authenticator.js';
export type { Health, HealthCheck } from './server/authenticator/health.js';
export type { AuthenticatorOptions, MountOptions } from './server/authenticator/options.js';
export type { AuthResult } from './server/authenticator/result.js';
export type { DelegationOptions } from './server/delegation/delegation.js';
export type { DirectoryOptions } from './server/directory/settings.js';
export type { LoginFormState } from './server/form/pages.js';
export type { LoginFormOptions } from './server/form/settings.js';
export type { RefusalHook, ResponseHeaders } from './server/http/answer.js';
export type { CsrfOptions } from './server/http/csrf.js';
export type { AuthRequest, NodeAuthRequest } from './server/http/request.js';
export type { AdapterOptions, SharedAuthenticator } from './server/mount/mount.js';
export type { ChallengeRule } from './server/negotiate/challenges.js';
export type { ChannelBindingOptions } from './server/negotiate/tls-binding.js';
export { appendHeaders, type HeaderTarget } from './server/node/response-headers.js';
export type { PasswordLimitOptions } from './server/password/password-limit.js';
export type { SessionOptions } from './server/session/settings.js';
export type { AttemptMethod, FailureEvent, SignInEvent, SignOutEvent } from './server/user/events.js';
export type { Identity } from './server/user/identity.js';
export type { FailureListener } from './server/user/reporter.js';
export { MemoryStore, type MemoryStoreOptions } from './store/memory.js';
export type { RecordKind, Store } from './store/store.js';
export type { Optional } from './util/options.js';
