import type { RequestHandler } from 'express';

/** Lets one other site read from this one. Mount it first: a preflight never carries credentials. */
export function cors(allowedOrigin: string | undefined): RequestHandler {
  return (req, res, next) => {
    res.vary('Origin');
    if (allowedOrigin !== undefined && req.get('Origin') === allowedOrigin) {
      res.set({
        'Access-Control-Allow-Origin': allowedOrigin,
        'Access-Control-Allow-Credentials': 'true',
        'Access-Control-Allow-Headers': 'Content-Type',
      });
    }
    if (req.method === 'OPTIONS' && req.get('Access-Control-Request-Method')) res.sendStatus(204);
    else next();
  };
}

export const securityHeaders: RequestHandler = (_req, res, next) => {
  res.set({
    'Cache-Control': 'no-store',
    'Content-Security-Policy': "default-src 'self'; form-action 'self'; frame-ancestors 'none'",
    // Not no-referrer, under which browsers blank the Origin header of our own forms.
    'Referrer-Policy': 'same-origin',
    'X-Content-Type-Options': 'nosniff',
  });
  next();
};
