// The form for an expired password, on every adapter.
import express from 'express';
import { createAuthenticator } from 'negotiate-sso';
import { negotiate } from 'negotiate-sso/express';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { defaultLoginPage, errorText } from '../../src/server/form/pages.js';
import { APPS } from '../support/apps.js';
import { cookieHeader, serve } from '../support/http.js';

const [OLD, NEW] = ['old secret', 'new sécret & more'];
const ALICE = { user: 'alice', password: OLD, next: '/tool/report' };
const CHANGE = { ...ALICE, newPassword: NEW, confirmPassword: NEW };
const cookiesIn = ({ headers }) => ({ cookie: cookieHeader(headers['set-cookie']) });

async function start(create, form = {}) {
  const realm = await createTestRealm({ users: { alice: { password: OLD } } });
  const { krb5Config, close } = await realm.listen();
  onTestFinished(close);
  const codes = [];
  const loginForm = { changePassword: true, basePath: '/tool', ...form };
  const options = {
    keytab: realm.keytab,
    krb5Config,
    session: true,
    csrf: true,
    passwordLimit: true,
    loginForm,
  };
  const { url } = await serve(
    await create({ mounts: [{ ...options, onFailure: ({ code }) => codes.push(code) }] }),
  );
  const post = (fields) => request(url).post('/tool/login').type('form').send(fields);
  return { realm, codes, post, close, get: () => request(url).get('/tool/report') };
}

describe.each(APPS)('$name', ({ create }) => {
  it('asks for a new password, signs the user in, and ends their older sessions', async () => {
    const { realm, post, get, codes } = await start(create);
    const older = cookiesIn(await post(ALICE).expect(303));
    realm.expirePassword('alice');
    const asked = await post(ALICE).expect(
      403,
      /has expired.*action="\/tool\/login".*value="\/tool\/report"/s,
    );
    expect(asked.text.match(/autocomplete="new-password"/g)).toHaveLength(2);
    expect(asked.headers['set-cookie']).toBeUndefined();
    const refused = await post({ ...CHANGE, newPassword: OLD, confirmPassword: OLD }).expect(
      403,
      /must differ.*new-password/s,
    );
    expect(asked.text + refused.text).not.toContain('secret');
    await post(CHANGE).set('sec-fetch-site', 'cross-site').expect(403);
    await get().set(older).expect(200);

    const changed = await post(CHANGE).expect(303).expect('location', '/tool/report');
    await get()
      .set(cookiesIn(changed))
      .expect(200, /alice@CORP.TEST/);
    await get().set(older).expect(401);
    expect(codes).toEqual(['PASSWORD_EXPIRED', 'PASSWORD_REJECTED', 'CROSS_SITE_REQUEST']);
  });
});

describe('the form', () => {
  const { create } = APPS[1];

  it('gives a wrong password the page of an unknown account', async () => {
    const { realm, post, codes } = await start(create);
    realm.expirePassword('alice');
    for (const fields of [ALICE, CHANGE]) {
      const wrong = await post({ ...fields, password: 'wrong' }).expect(403);
      const unknown = await post({ ...fields, user: 'nobody' }).expect(403);
      expect(wrong.text.replace('alice', 'nobody')).toBe(unknown.text);
    }
    expect(codes).toEqual(['WRONG_PASSWORD', 'UNKNOWN_PRINCIPAL', 'WRONG_PASSWORD', 'UNKNOWN_PRINCIPAL']);
  });

  it('only says that the password has expired, without changePassword', async () => {
    const { realm, post } = await start(create, { changePassword: undefined });
    realm.expirePassword('alice');
    for (const fields of [CHANGE, ALICE])
      expect((await post(fields).expect(403, /has expired/)).text).not.toContain('new-password');
  });

  it('tells a custom page each step, and no password', async () => {
    const page = ({ problem, reason, asksNewPassword, ...rest }) => {
      expect(JSON.stringify(rest)).not.toMatch(/cret/);
      return JSON.stringify([problem, asksNewPassword, reason]);
    };
    const { realm, post } = await start(create, { page });
    realm.expirePassword('alice');
    const seen = async (fields) => JSON.parse((await post(fields).expect(403)).text);
    expect(await seen(ALICE)).toEqual(['expired', true, null]);
    for (const confirmPassword of ['other', '', [NEW, NEW]])
      expect(await seen({ ...CHANGE, confirmPassword })).toEqual(['mismatch', true, null]);
    expect(await seen({ ...CHANGE, newPassword: OLD, confirmPassword: OLD })).toEqual([
      'rejected',
      true,
      'It must differ from the old one.',
    ]);
    await post(CHANGE).expect(303);
  });

  it('signs in both requests of a double click, and one that comes just after', async () => {
    const { realm, post, get, codes } = await start(create, { page: ({ problem }) => String(problem) });
    realm.expirePassword('alice');
    const answers = await Promise.all([post(CHANGE).expect(303), post(CHANGE).expect(303)]);
    answers.push(await post(CHANGE).expect(303));
    for (const answer of answers) await get().set(cookiesIn(answer)).expect(200);
    expect(codes).toEqual([]);
    await post({ ...CHANGE, password: 'wrong' }).expect(403, 'refused');
    await post({ ...CHANGE, newPassword: 'other', confirmPassword: 'other' }).expect(403, 'refused');
  });

  it('works behind a body parser', async () => {
    const parsed = ({ mounts }) => express().use(express.urlencoded(), negotiate(mounts[0]));
    await (await start(parsed)).post(CHANGE).expect(303);
  });

  it("shows the domain's reason as text", () => {
    const error = errorText({ problem: 'rejected', reason: '<script>' });
    expect(defaultLoginPage({ next: '/', error })).toContain('not accepted. &#60;script&#62;');
  });

  it('cannot change passwords that it does not take', async () => {
    const { keytab } = await createTestRealm();
    const loginForm = { changePassword: true, passwords: false };
    expect(() => createAuthenticator({ keytab, session: true, loginForm })).toThrow(
      /needs loginForm.passwords/,
    );
  });
});
