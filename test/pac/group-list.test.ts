import fc from 'fast-check';
import { expect, it } from 'vitest';
import { GroupList } from '../../src/pac/group-list.js';

it('gives what comparing whole SIDs gives, however each group was named', () => {
  const domain = fc.constantFrom('S-1', 'S-1-5', 'S-1-5-21-1-2', 'S-1-5-21-1-2-3', 'S-1-5-21-1-2-30');
  const entry = fc.record({
    domain,
    rid: fc.constantFrom(0, 3, 5, 30, 513, 0xffff_ffff),
    isExtraSid: fc.boolean(),
    grantsAccess: fc.constantFrom(true, true, true, false),
  });
  fc.assert(
    fc.property(fc.array(entry, { maxLength: 30, size: 'max' }), (entries) => {
      const list = new GroupList();
      const expected = new Set<string>();
      for (const { domain, rid, isExtraSid, grantsAccess } of entries) {
        expected.add(`${domain}-${rid}`);
        if (isExtraSid) list.addSid(`${domain}-${rid}`, grantsAccess);
        else list.add(domain, rid, grantsAccess);
      }
      for (const { domain, rid, grantsAccess } of entries)
        if (!grantsAccess) expected.delete(`${domain}-${rid}`);
      expect(list.granted()).toEqual([...expected]);
    }),
    { numRuns: 300 },
  );
});

it('keeps the text of a SID that ends in its hexadecimal authority', () => {
  const list = new GroupList();
  for (const sid of ['S-1-0x010000000000', 'S-1-0x020000000000', 'S-1-0x010000000000'])
    list.addSid(sid, true);
  expect(list.granted()).toEqual(['S-1-0x010000000000', 'S-1-0x020000000000']);
});
