import Link from 'next/link';
import type { ReactNode } from 'react';

export default function Layout({ children }: { children: ReactNode }): ReactNode {
  return (
    <html lang="en">
      <body>
        <nav>
          <Link href="/">Home</Link> <Link href="/about">About</Link> <Link href="/admin">Admin</Link>
          {/* Under a basePath, add it here: Next.js does so only for links. */}
          <form method="post" action="/logout">
            <button>Sign out</button>
          </form>
        </nav>
        {children}
      </body>
    </html>
  );
}
