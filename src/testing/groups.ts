import { looksLikeSid, parseName, sameIgnoringCase } from '../directory/names.js';
import { canonicalSid } from '../pac/sid.js';
import { listOption } from '../util/options.js';

export const DOMAIN_SID = 'S-1-5-21-1-2-3';
const FIRST_GROUP_RID = 200_001;

/** The named groups of an embedded realm. A group exists once it has been named. */
export class Groups {
  /** By SID, without the domain. */
  readonly names = new Map([[`${DOMAIN_SID}-513`, 'Domain Users']]);
  readonly #domain: string;
  #nextRid = FIRST_GROUP_RID;

  constructor(domain: string, listed: unknown) {
    this.#domain = domain;
    if (typeof listed !== 'object' || listed === null || Array.isArray(listed))
      throw new TypeError("groups must be an object, such as { Admins: 'S-1-5-21-1-2-3-1105' }.");
    for (const [name, sid] of Object.entries(listed))
      this.names.set(canonicalSid(sid), this.#accountIn(name));
  }

  sidsOf(groups: unknown): string[] {
    return listOption(groups, 'groups', { allowEmpty: true })?.map((group) => this.sidOf(group)) ?? [];
  }

  /** Takes a SID, `Engineers` or `CORP\Engineers`. */
  sidOf(group: string): string {
    if (looksLikeSid(group)) return canonicalSid(group);
    const account = this.#accountIn(group);
    const [known] = [...this.names].find(([, name]) => sameIgnoringCase(name, account)) ?? [];
    if (known !== undefined) return known;
    let sid: string;
    do sid = `${DOMAIN_SID}-${this.#nextRid++}`;
    while (this.names.has(sid));
    this.names.set(sid, account);
    return sid;
  }

  #accountIn(text: string): string {
    const name = parseName(text, 'group');
    if (name !== undefined && sameIgnoringCase(name.domain ?? this.#domain, this.#domain))
      return name.account;
    throw new TypeError(
      `${JSON.stringify(text)} is neither a SID nor the name of a group in ${this.#domain}.`,
    );
  }
}
