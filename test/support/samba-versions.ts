// Runs Samba's programs in either version: the system's 4.17, or the 4.22 that scripts/test-full.sh unpacks.
import { join } from 'node:path';
import { ROOT, run, start } from './processes.js';

export type SambaVersion = '4.17' | '4.22';

const USR = join(ROOT, '.cache/samba-4.22/usr');
const LIB = `lib/${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}-linux-gnu`;
export const SAMBA_4_22 = [join(USR, 'sbin/samba'), 'unshare', 'samba', 'kinit', 'root'];

// The paths of Samba's modules are compiled in, so they are mounted over the system's, for this one program.
const ENTER = `set -e
for folder in ${LIB}/samba share/samba libexec/samba; do mount --bind "$0/$folder" "/usr/$folder"; done
export LD_LIBRARY_PATH="$0/${LIB}" PYTHONPATH="$0/lib/python3/dist-packages" PATH="$0/sbin:$0/bin:$PATH"
exec env "$@"`;

/** `env` is set for each program. 4.22 provisions at functional level 2016. */
export function sambaPrograms(version: SambaVersion, env: Record<string, string> = {}) {
  const command = (program: string, args: readonly string[]): [string, string[]] => {
    const words = [...Object.entries(env).map(([name, value]) => `${name}=${value}`), program, ...args];
    return version === '4.17'
      ? ['sh', ['-c', 'PATH="$PATH:/usr/sbin" exec env "$@"', 'sh', ...words]]
      : ['unshare', ['--mount', 'sh', '-c', ENTER, USR, ...words]];
  };
  return {
    run: ((program, args, options) => run(...command(program, args), options)) as typeof run,
    start: ((program, args, options) => start(...command(program, args), options)) as typeof start,
    levelFlags: version === '4.17' ? [] : ['--function-level=2016', '--option=ad dc functional level=2016'],
  };
}
