import { redirect } from '@sveltejs/kit';

export async function load({ fetch, url, cookies }) {
  const asks = (name) => url.searchParams.has(name);
  if (asks('wait')) await globalThis.fetch(process.env.GATE);
  if (asks('cookie')) cookies.set('theme', 'dark', { path: '/' });
  if (asks('redirect')) redirect(302, '/');
  if (asks('throw')) throw new Error('The page failed.');
  return (await fetch('/api/me')).json();
}
