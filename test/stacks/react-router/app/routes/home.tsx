import { data, redirect } from 'react-router';
import { identityContext } from '../auth.server';
import type { Route } from './+types/home';

export async function loader({ request, context }: Route.LoaderArgs) {
  const asks = (name: string) => new URL(request.url).searchParams.has(name);
  const headers: HeadersInit = asks('cookie') ? { 'set-cookie': 'theme=dark' } : {};
  if (asks('wait')) await fetch(process.env.GATE!);
  if (asks('redirect')) throw redirect('/', { headers });
  if (asks('throw')) throw new Error('The page failed.');
  return data({ name: context.get(identityContext)?.name }, { headers });
}

export default function Home({ loaderData }: Route.ComponentProps) {
  return (
    <>
      <h1>{`Hello, ${loaderData.name}`}</h1>
      <form method="post" action="/logout">
        <button>Sign out</button>
      </form>
    </>
  );
}
