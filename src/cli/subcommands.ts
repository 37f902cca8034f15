// The subcommands' arguments and help.
import { Option, type Command } from 'commander';
import { SCHEMAS } from '../directory/ldap/principal-directory.js';
import { serverFlag } from './directory-access.js';
import { doctor, type DoctorFlags } from './doctor/doctor.js';
import { encryptionTypes, onlyOne, refusePassword, repeatable, wholeNumber } from './flags.js';
import { inspect, type InspectFlags } from './inspect/inspect.js';
import { siteFlag } from './kdc-access.js';
import { createKeytab, type CreateFlags } from './keytab/create.js';
import { gmsaKeytab, type GmsaFlags } from './keytab/gmsa/command.js';
import { listKeytab } from './keytab/list.js';
import { lookup, type LookupFlags } from './lookup.js';
import type { Report } from './output.js';
import { configureServe } from './serve/command.js';
import type { System } from './system.js';

type Deliver = (report: Report) => void;

interface PathFlags {
  readonly keytab?: string;
  readonly file?: string;
  readonly output?: string;
  readonly out?: string;
}

const KEYTAB_DEFAULT = 'or - for standard input (default: KRB5_KTNAME, then /etc/krb5.keytab)';

function subcommand(parent: Command, name: string, summary: string, examples: readonly string[]): Command {
  const lines = examples.map((example) => `  ${example}`);
  return parent
    .command(name)
    .description(summary)
    .addHelpText('after', ['', 'Examples:', ...lines].join('\n'));
}

function addNetworkOptions(command: Command): Command {
  return command
    .option('--kdc <host[:port]>', 'a KDC to ask; repeatable (default: those in krb5.conf)', repeatable)
    .option('--site <name>', 'the Active Directory site (default: the one that a controller names)', siteFlag)
    .option('--timeout <seconds>', 'for each exchange on the network', wholeNumber('--timeout', 1, 600), 5);
}

function addKdcOptions(command: Command): Command {
  return addNetworkOptions(command).addOption(
    new Option('--offline', 'use no network').conflicts([
      'kdc',
      'site',
      'url',
      'directory',
      'server',
      'schema',
    ]),
  );
}

const serverOption = (): Option =>
  new Option(
    '--server <host[:port]>',
    'a directory server to ask; repeatable (default: those in DNS)',
  ).argParser(serverFlag);

const schemaOption = (): Option =>
  new Option('--schema <name>', 'the kind of directory, if it is not Active Directory').choices(
    Object.keys(SCHEMAS),
  );
const BASE_HELP = "with --schema: where users and groups are (default: the server's own)";

function addDoctor(program: Command, system: System, deliver: Deliver): void {
  const command = subcommand(
    program,
    'doctor',
    'check a keytab, a token and a server, and say how to fix what fails',
    [
      'negotiate-sso doctor --keytab http.keytab --url https://app.corp.test/',
      'negotiate-sso doctor --keytab http.keytab --token "Negotiate YIIG..."',
    ],
  )
    .argument('[keytab]', 'the same as --keytab')
    .option('-k, --keytab <file>', `the keytab, ${KEYTAB_DEFAULT}`)
    .option('-t, --token <token>', 'a token as pasted, a file that holds one, or - for standard input')
    .addOption(new Option('-f, --file <file>', 'a file that holds the token').conflicts('token'))
    .option('-u, --url <url>', 'a protected page of the running server')
    .option('--service <name>', "the server's service option; repeatable", repeatable)
    .option('--allow-rc4', "the server's allowRc4 option")
    .option('--require-pac', "the server's requirePac option")
    .option('--directory', "check the bind of the server's directory option")
    .addOption(serverOption().implies({ directory: true }))
    .addOption(schemaOption().implies({ directory: true }))
    .option('--base <dn>', BASE_HELP)
    .option('--account <name>', "the service's Active Directory account, for --directory or without kinit");
  addKdcOptions(command).action(async (keytab: string | undefined, flags: DoctorFlags) => {
    deliver(await doctor({ ...flags, keytab: onlyOne('the keytab', keytab, flags.keytab) }, system));
  });
}

function addInspect(program: Command, system: System, deliver: Deliver): void {
  subcommand(program, 'inspect', 'explain a token: SPNEGO, Kerberos, NTLM, NegoEx or any ASN.1', [
    'negotiate-sso inspect "Authorization: Negotiate YIIG..."',
    'negotiate-sso inspect --keytab http.keytab token.txt',
  ])
    .argument('[token...]', 'base64, hex, a header line, or a file that holds one (default: standard input)')
    .option('-t, --token <token>', 'the same as the argument')
    .option('-f, --file <file>', 'a file that holds the token')
    .option('-k, --keytab <file>', 'also decrypt the ticket, and show its user and groups')
    .action(async (words: string[], flags: InspectFlags) => {
      // A header line that was not quoted arrives as several arguments.
      const token = onlyOne(
        'the token',
        words.length > 0 ? words.join(' ') : undefined,
        flags.token,
        flags.file,
      );
      deliver(await inspect({ ...flags, token }, system));
    });
}

function addLookup(program: Command, system: System, deliver: Deliver): void {
  const command = subcommand(
    program,
    'lookup',
    "turn users' and groups' names into SIDs, and SIDs into names",
    [
      'negotiate-sso lookup "CORP\\Engineers" alice S-1-5-21-1-2-3-1105',
      'negotiate-sso lookup Engineers --keytab http.keytab --account websvc',
    ],
  )
    .argument('<name-or-sid...>', "a name with no domain is in the signed-in account's")
    .option('-k, --keytab <file>', 'sign in with it (default: the ticket from kinit, then KRB5_KTNAME)')
    .option('--account <name>', "the keytab's Active Directory account")
    .addOption(serverOption())
    .addOption(schemaOption())
    .option('--base <dn>', BASE_HELP);
  addNetworkOptions(command).action(async (queries: string[], flags: LookupFlags) => {
    deliver(await lookup(queries, flags, system));
  });
}

function addList(keytab: Command, system: System, deliver: Deliver): void {
  subcommand(keytab, 'list', "list a keytab's names, key versions and encryption types", [
    'negotiate-sso keytab list http.keytab',
  ])
    .argument('[file]', `the keytab, ${KEYTAB_DEFAULT}`)
    .option('-k, --keytab <file>', 'the same as the argument')
    .option('-f, --file <file>', 'the same as the argument')
    .action(async (file: string | undefined, flags: PathFlags) => {
      deliver(await listKeytab(onlyOne('the keytab', file, flags.keytab, flags.file), system));
    });
}

function addCreate(keytab: Command, system: System, deliver: Deliver): void {
  const command = subcommand(keytab, 'create', 'make a keytab from a password, typed or on standard input', [
    'negotiate-sso keytab create http.keytab --principal HTTP/app.corp.test@CORP.TEST --account websvc --kdc dc1.corp.test',
    'negotiate-sso keytab create http.keytab --principal HTTP/web1.corp.test@CORP.TEST --account WEB1$ --offline',
  ])
    .argument('[file]', 'the keytab to write, as a private file')
    .option('-o, --output <file>', 'the same as the argument')
    .option('-k, --keytab <file>', 'the same as the argument')
    .addOption(new Option('--out <file>').hideHelp())
    .option('--principal <name>', 'an SPN, such as HTTP/app.corp.test@CORP.TEST; repeatable', repeatable)
    .option('--account <name>', "the Active Directory account that has the SPNs; a computer's ends in $")
    .option('--salt <text>', "the salt (default: the KDC's, else by the account's rule)")
    .option(
      '--kvno <number>',
      "the key version (default: the KDC's, else 1)",
      wholeNumber('--kvno', 0, 2 ** 32 - 1),
    )
    .option(
      '--enctype <types>',
      "separated by commas (default: the KDC's AES types, else aes256,aes128)",
      encryptionTypes,
    )
    .option('--allow-rc4', 'also write an RC4 key, for a server with the allowRc4 option')
    .option('--force', 'replace the file if it exists')
    .addOption(new Option('-p, --password [text]').hideHelp().preset('').argParser(refusePassword));
  addKdcOptions(command).action(async (file: string | undefined, flags: CreateFlags & PathFlags) => {
    const path = onlyOne('the file to write', file, flags.output, flags.out, flags.keytab);
    deliver(await createKeytab(path, flags, system));
  });
}

function addGmsa(keytab: Command, system: System, deliver: Deliver): void {
  const command = subcommand(
    keytab,
    'gmsa',
    "write a group managed service account's keytab, and keep it fresh",
    ['negotiate-sso keytab gmsa http.keytab --account gweb --reader-keytab /etc/krb5.keytab --watch'],
  )
    .argument('[file]', 'the keytab to write or update; a new one gets mode 0600')
    .option('-o, --output <file>', 'the same as the argument')
    .option('--account <name>', 'the managed account, with or without its $')
    .option('--principal <name>', "an SPN to write; repeatable (default: all of the account's)", repeatable)
    .option('--reader-keytab <file>', 'sign in with it to read the password (default: the ticket from kinit)')
    .option('--reader <name>', "the account to sign in as (default: that keytab's own)")
    .option('--watch', 'keep running, and update the file around each change of the password')
    .option(
      '--keep-hours <hours>',
      "how long a replaced key stays; at least the domain's ticket lifetime",
      wholeNumber('--keep-hours', 1, 8760),
      24,
    )
    .option('--force', "replace a file that holds anything but this account's keys")
    .addOption(serverOption());
  addNetworkOptions(command).action(async (file: string | undefined, flags: GmsaFlags & PathFlags) => {
    await gmsaKeytab(onlyOne('the file to write', file, flags.output), flags, system, deliver);
  });
}

export function addSubcommands(program: Command, system: System, deliver: Deliver): void {
  addDoctor(program, system, deliver);
  addInspect(program, system, deliver);
  addLookup(program, system, deliver);
  const keytab = subcommand(program, 'keytab', 'list or create keytabs', [
    'negotiate-sso keytab list http.keytab',
  ]);
  addList(keytab, system, deliver);
  addCreate(keytab, system, deliver);
  addGmsa(keytab, system, deliver);
  const serve = subcommand(program, 'serve', 'sign users in for a proxy such as nginx, in front of any app', [
    'negotiate-sso serve --keytab http.keytab --require-pac --session --listen 127.0.0.1:4180',
  ]);
  configureServe(serve, system);
}
