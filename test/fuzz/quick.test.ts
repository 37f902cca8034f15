import { describe, expect, it } from 'vitest';
import { NegotiateError } from '../../src/errors/negotiate-error.js';
import { runTarget, type Plan } from './run-target.js';
import { seedOf } from './target.js';
import { TARGETS, TARGET_NAMES, type TargetName } from './targets/index.js';

const PLAN: Plan = {
  seed: 1,
  firstCase: 0,
  cases: 600,
  caps: { milliseconds: Infinity, bytes: 64 * 2 ** 20 },
};

/** Refusals that an input meets only once it has got past the target's outer layers. */
const DEEP_CODES: Record<TargetName, string[]> = {
  authorization: ['MALFORMED_TOKEN', 'BAD_NAME'],
  cookie: ['HANDSHAKE_NOT_FOUND', 'UNSUPPORTED_MECHANISM'],
  'www-authenticate': ['MALFORMED_HEADER'],
  'spnego-acceptor': ['AUTHENTICATOR_INVALID', 'MECH_LIST_MIC_INVALID'],
  'spnego-initiator': ['MUTUAL_AUTH_FAILED', 'UNSUPPORTED_ENCTYPE'],
  'ap-req': ['WRONG_KEY', 'AUTHENTICATOR_INVALID'],
  ticket: ['CLIENT_MISMATCH', 'TRANSIT_NOT_ALLOWED', 'PAC_INVALID'],
  authenticator: ['CLIENT_MISMATCH', 'CLOCK_SKEW'],
  pac: ['PAC_INVALID'],
  keytab: ['KEYTAB_INVALID'],
  ccache: ['CCACHE_INVALID'],
  'kcm-reply': ['CCACHE_INVALID', 'CCACHE_UNAVAILABLE'],
  'krb5-conf': ['CONFIG_INVALID'],
  'kdc-reply': ['UNSUPPORTED_ENCTYPE', 'WRONG_PASSWORD'],
  'kpasswd-reply': ['PASSWORD_REJECTED', 'PASSWORD_CHANGE_UNKNOWN'],
  'message-token': ['BAD_MIC', 'OLD_TOKEN'],
  'sasl-frames': ['BAD_MIC', 'MALFORMED_TOKEN'],
  'ldap-reply': ['MALFORMED_TOKEN'],
  'exported-context': ['BAD_MIC', 'CONTEXT_EXPIRED'],
  name: ['BAD_NAME', 'BAD_OID', 'UNSUPPORTED_MECHANISM'],
  'cli-pasted-token': ['BAD_INPUT', 'MALFORMED_TOKEN'],
  'cli-inspect': ['MALFORMED_TOKEN', 'WRONG_KEY'],
  'cli-values': ['USAGE', 'BAD_NAME', 'BAD_INPUT'],
  'serve-settings': ['USAGE'],
};

describe('mutated input', () => {
  it.each(TARGET_NAMES)('gets deep into %s, and only our own errors come out', async (name) => {
    const { faults, accepted, errorCodes } = await runTarget(TARGETS[name], PLAN);
    const repeat = `npm run fuzz -- --target ${name} --seed ${PLAN.seed} --case`;
    expect(faults.map(({ error, caseNumber }) => `${error.message} (${repeat} ${caseNumber})`)).toEqual([]);
    expect(accepted).toBeGreaterThan(PLAN.cases / 50);
    expect(errorCodes).toEqual(expect.arrayContaining(DEEP_CODES[name]));
  });
});

describe('the fuzzer', () => {
  const VALID = 'valid input';
  const faultsOf = async (misbehave: () => unknown, plan: Partial<Plan> = {}) => {
    const seed = seedOf('text', VALID, (input) => input.toString() === VALID || misbehave());
    return (await runTarget(() => [seed], { ...PLAN, cases: 20, ...plan })).faults;
  };
  const throwing = (error: Error) => () => Promise.reject(error);

  it('reports a foreign error, with a case number that repeats its input', async () => {
    const foreign = throwing(new RangeError('out of bounds'));
    const [fault] = await faultsOf(foreign);
    const repeated = await faultsOf(foreign, { firstCase: fault?.caseNumber, cases: 1 });
    expect(repeated).toEqual([fault]);
  });

  it('reports an internal error', async () => {
    expect(await faultsOf(throwing(new NegotiateError('INTERNAL_ERROR', 'A bug.')))).toHaveLength(1);
  });

  it('reports a case that is over a cap each time it is tried', async () => {
    const [fault] = await faultsOf(() => true, { caps: { ...PLAN.caps, milliseconds: -1 } });
    expect(fault?.error.message).toContain('cap on time');
    const kept: Buffer[] = [];
    const caps = { ...PLAN.caps, bytes: 2 ** 20 };
    const [greedy] = await faultsOf(() => kept.push(Buffer.alloc(2 ** 26)), { caps, cases: 1 });
    expect(greedy?.error.message).toContain('cap on memory');
  });

  it('refuses a target whose unedited input fails', async () => {
    const broken = seedOf('text', VALID, throwing(new NegotiateError('BAD_NAME', 'No name.')));
    await expect(runTarget(() => [broken], PLAN)).rejects.toThrow('before any edit');
  });
});
