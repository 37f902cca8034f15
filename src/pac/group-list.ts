import { domainOf, ridOf } from './sid.js';

/** Collects a PAC's groups. It finds repeats by domain and RID, since hashing every SID costs more than the PAC's signature. */
export class GroupList {
  readonly #ridsByDomain = new Map<string, Set<number>>();
  readonly #listed: string[] = [];
  readonly #withheld: string[] = [];

  add(domain: string, rid: number, grantsAccess: boolean, sid = `${domain}-${rid}`): void {
    let rids = this.#ridsByDomain.get(domain);
    if (rids === undefined) this.#ridsByDomain.set(domain, (rids = new Set()));
    if (!rids.has(rid)) this.#listed.push(sid);
    rids.add(rid);
    if (!grantsAccess) this.#withheld.push(sid);
  }

  addSid(sid: string, grantsAccess: boolean): void {
    this.add(domainOf(sid), ridOf(sid), grantsAccess, sid);
  }

  /** Each group once, in the order in which they came. One that any entry withholds is left out, whatever others say. */
  granted(): string[] {
    if (this.#withheld.length === 0) return this.#listed;
    const withheld = new Set(this.#withheld);
    return this.#listed.filter((sid) => !withheld.has(sid));
  }
}
