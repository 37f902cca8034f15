// Enterprise names, beside MIT's library and against Samba.
import { NameType, acquireInitiatorCredential, importName } from 'negotiate-sso/gss';
import { expect, it, onTestFinished } from 'vitest';
import { PYTHON, PYTHON_GSSAPI } from '../support/kerberos-clients.js';
import { describeWith } from '../support/needs.js';
import { run } from '../support/processes.js';
import { AD_PASSWORD, SAMBA, startSamba } from '../support/samba.js';

const EXPORT = `
import gssapi, sys
for text in sys.argv[1:]:
    name = gssapi.Name(text, gssapi.OID.from_int_seq("${NameType.enterprise.dotted}"))
    print(name.canonicalize(gssapi.MechType.kerberos).export().hex())`;

describeWith([...SAMBA, ...PYTHON_GSSAPI], 'an enterprise name', () => {
  it('is read as MIT reads it, and signs in the account that has it', async () => {
    const samba = await startSamba('modify("alice", userPrincipalName="a.liddell@example.test")');
    onTestFinished(samba.stop);
    const { krb5Config } = samba;
    const texts = ['bob', 'bob@corp.test', 'bob@corp.test@EU.TEST', 'a/b@c', 'a\\@b@c@R'];
    const mit = await run(PYTHON, ['-c', EXPORT, ...texts], { env: { KRB5_CONFIG: krb5Config } });
    const ours = texts.map((text) =>
      importName(text, NameType.enterprise).canonicalize({ krb5Config }).export(),
    );
    expect(ours.map((bytes) => bytes.toString('hex'))).toEqual(mit.trim().split('\n'));

    const name = importName('a.liddell@example.test', NameType.enterprise);
    const credential = await acquireInitiatorCredential({ name, password: AD_PASSWORD, krb5Config });
    expect(credential.name.text).toBe('alice@CORP.TEST');
  }, 180_000);
});
