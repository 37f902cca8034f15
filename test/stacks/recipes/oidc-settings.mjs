import { generateKeyPairSync, randomUUID } from 'node:crypto';

const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

export const issuer = `http://localhost:${process.env.PORT}`;
export const settings = {
  clients: [{ client_id: 'wiki', client_secret: 'wiki-secret', redirect_uris: [process.env.CALLBACK] }],
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomUUID()] },
  findAccount: (ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
};
