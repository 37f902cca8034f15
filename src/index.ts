export type {
  Directory,
  DirectoryAccount,
  DirectoryName,
  NameMatch,
  Profile,
} from './directory/directory.js';
export type { ErrorCode } from './errors/codes.js';
export { NegotiateError } from './errors/negotiate-error.js';
export type { InitiatorCredential } from './gss/api/initiator-credential.js';
export type { AcceptorOptions } from './gss/krb5/acceptor/options.js';
export type { KdcOptions } from './kerberos/client/kdc-network.js';
export type { KeytabOption } from './kerberos/keytab/source.js';
export type { WindowsAccount } from './pac/verify.js';
export type { AdapterOptions, SharedAuthenticator } from './server/adapter/mount.js';
export { appendHeaders, type HeaderTarget } from './server/adapter/response-headers.js';
export { createAuthenticator, type Authenticator, type SignOutOptions } from './server/authenticator.js';
export type { DelegationOptions } from './server/delegation/settings.js';
export type { DirectoryOptions } from './server/directory/settings.js';
export type { ChallengeRule } from './server/flow/challenges.js';
export type { LoginFormState } from './server/flow/login-page.js';
export type { LoginFormOptions } from './server/flow/login-settings.js';
export type { Identity } from './server/identity.js';
export type { AuthRequest, AuthResult, NodeAuthRequest, ResponseHeaders } from './server/messages.js';
export type { ChannelBindingOptions } from './server/negotiate/tls-binding.js';
export type { AuthenticatorOptions, MountOptions, RefusalHook } from './server/options.js';
export type { PasswordLimitOptions } from './server/password/limit-settings.js';
export type { AttemptMethod, FailureEvent, FailureListener, SignInEvent } from './server/reporter.js';
export type { SessionOptions } from './server/session/sessions.js';
export { MemoryStore, type MemoryStoreOptions } from './store/memory.js';
export type { RecordKind, Store } from './store/store.js';
export type { Optional } from './util/options.js';
