import { getIdentity } from 'negotiate-sso/next';
import { redirect } from 'next/navigation';

async function act() {
  'use server';
  redirect(`/?by=${(await getIdentity()).localName}`);
}

async function actSlowly() {
  'use server';
  redirect('/held');
}

export default function Action() {
  return (
    <form action={act}>
      <button>Act</button>
      <button formAction={actSlowly}>Wait</button>
    </form>
  );
}
