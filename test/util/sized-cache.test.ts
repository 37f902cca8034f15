import { expect, it } from 'vitest';
import { SizedCache } from '../../src/util/sized-cache.js';

it('drops the oldest entries once they are too large together', () => {
  const cache = new SizedCache(10);
  for (const key of ['a', 'b', 'a', 'c']) cache.set(key, key, 4);
  expect(['a', 'b', 'c'].map((key) => cache.get(key))).toEqual(['a', undefined, 'c']);
});

it('keeps an entry that is larger than the whole budget only until the next is set', () => {
  const cache = new SizedCache(10);
  cache.set('small', 1, 4);
  cache.set('huge', 2, 11);
  expect([cache.get('small'), cache.get('huge')]).toEqual([undefined, 2]);
  cache.set('next', 3, 4);
  expect([cache.get('huge'), cache.get('next')]).toEqual([undefined, 3]);
});
