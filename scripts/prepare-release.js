// The release workflow runs this. Provenance needs package.json to name the repository that publishes it.
import { readFileSync, writeFileSync } from 'node:fs';

function refuse(message) {
  console.error(message);
  process.exit(1);
}

const { GITHUB_REF_NAME: tag, GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: repository } = process.env;
if (!tag || !server || !repository) refuse('This runs only in the release workflow.');

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const { version } = manifest;
if (tag !== `v${version}`) refuse(`The tag is ${tag}, but package.json has the version ${version}.`);
if (!readFileSync('CHANGELOG.md', 'utf8').split('\n').includes(`## ${version}`))
  refuse(`CHANGELOG.md has no section for ${version}.`);

const url = `${server}/${repository}`;
const addresses = {
  repository: { type: 'git', url: `git+${url}.git` },
  homepage: `${url}#readme`,
  bugs: { url: `${url}/issues` },
};
writeFileSync('package.json', `${JSON.stringify({ ...manifest, ...addresses }, undefined, 2)}\n`);
