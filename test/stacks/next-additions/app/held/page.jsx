import { getIdentity } from 'negotiate-sso/next';

/** Waits for the test's own server, so that the test can act while the request is running. */
export default async function Held() {
  const { name } = await getIdentity();
  await fetch(process.env.GATE, { cache: 'no-store' });
  return <h1>{`Held for ${name}`}</h1>;
}
