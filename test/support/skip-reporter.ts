import type { Reporter, TestModule } from 'vitest/node';

/** Names what was skipped. With NEGOTIATE_SSO_NO_SKIP set, a skip fails the run. */
export class SkipReporter implements Reporter {
  constructor(readonly quick: boolean) {}

  onTestRunEnd(modules: readonly TestModule[]) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    const withState = (state: string) => tests.filter((test) => test.result().state === state);
    const skipped = withState('skipped');
    const names = new Set(
      skipped.map(({ parent, name }) => (parent.type === 'suite' ? parent.fullName : name)),
    );
    for (const name of names) console.log(`Skipped: ${name}`);

    // The vectors are not in the repository, so no script can install them.
    const avoidable = [...names].filter((name) => !name.includes('NEGOTIATE_SSO_VECTORS'));
    if (avoidable.length > 0 && process.env.NEGOTIATE_SSO_NO_SKIP) {
      console.log('Skipping is forbidden in this run.');
      process.exitCode = 1;
    } else if (avoidable.length > 0 && process.platform === 'linux')
      console.log('`npm run test:full` installs the missing programs.');
    console.log(
      `${withState('passed').length} passed, ${withState('failed').length} failed, ${skipped.length} skipped`,
    );
    if (tests.length === 0) process.exitCode = 1;
    if (this.quick) console.log('These suites need only Node. For the rest: npm run test:full');
    if (!process.env.NEGOTIATE_SSO_VECTORS)
      console.log(
        'The suites on outside data were skipped: NEGOTIATE_SSO_VECTORS names no folder. See docs/contributing/development.md.',
      );
  }
}
