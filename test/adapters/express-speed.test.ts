import { setFlagsFromString } from 'node:v8';
import { runInThisContext } from 'node:vm';
import express from 'express';
import { negotiate } from 'negotiate-sso/express';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { expect, it, vi } from 'vitest';
import { makeQuickToExtend } from '../../src/server/adapter/express-speed.js';

setFlagsFromString('--allow-natives-syntax');
const isHashTable = runInThisContext('(object) => !%HasFastProperties(object)');
const hasSameClass = runInThisContext('(a, b) => %HaveSameMap(a, b)');

it("makes hash tables of Express's objects exactly where V8 gives each a hidden class of its own", async () => {
  class Message {
    url = '/';
  }
  const prototype = Object.create(Message.prototype);
  const extended = () => Object.assign(Object.setPrototypeOf(new Message(), prototype), { identity: 1 });
  const isAffected = !hasSameClass(extended(), extended());

  const realm = await createTestRealm();
  const app = express().get('/', negotiate({ keytab: realm.keytab }), (req, res) =>
    res.json([isHashTable(req), isHashTable(res)]),
  );
  const authorization = await realm.authorization('alice');
  await request(app).get('/').set({ authorization }).expect(200, [isAffected, isAffected]);
});

it('leaves every property as it was, in its order, and does not fail on a frozen response', () => {
  const res = Object.freeze({ statusCode: 200 });
  const req = Object.defineProperty({ url: '/', res, [Symbol('own')]: 1 }, 'hidden', { get: () => 2 });
  const describe = () => Reflect.ownKeys(req).map((key) => [key, Object.getOwnPropertyDescriptor(req, key)]);
  const before = describe();
  makeQuickToExtend(req, res);
  expect(describe()).toEqual(before);
});

it('leaves the objects of other frameworks alone', () => {
  const deleteProperty = vi.fn(() => true);
  makeQuickToExtend(new Proxy({}, { deleteProperty }), new Proxy({}, { deleteProperty }));
  expect(deleteProperty).not.toHaveBeenCalled();
});
