// The parts of Next.js that are used here, so that building this package does not need it.
declare module 'next/headers' {
  export function headers(): Promise<Headers>;
}
declare module 'next/server' {
  export const NextResponse: { next(init: { request: { headers: Headers } }): Response };
}
