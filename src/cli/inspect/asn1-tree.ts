// The shape of any ASN.1. Whatever could be a key (octets, long bit strings, big integers) shows only its size.
import * as asn1 from 'asn1js';
import { MessageType } from '../../kerberos/constants.js';
import { clip } from '../../util/text.js';
import type { Description } from './description.js';
import { oidText } from './mechanisms.js';

const UNIVERSAL = 1;
const APPLICATION = 2;
const CLASS_PREFIXES = ['', 'UNIVERSAL ', 'APPLICATION ', '', 'PRIVATE '];
/** A 32-bit number with its sign byte, or 32 flags with their count of unused bits. */
const MAX_SHOWN_BYTES = 5;

function tagName(node: asn1.AsnType): string {
  const { tagClass, tagNumber } = node.idBlock;
  const { NAME } = node.constructor as typeof asn1.BaseBlock;
  if (tagClass === UNIVERSAL && NAME !== 'BaseBlock') return NAME;
  return `[${CLASS_PREFIXES[tagClass] ?? ''}${tagNumber}]`;
}

function shownValue(node: asn1.AsnType): string | undefined {
  if (node instanceof asn1.ObjectIdentifier) return oidText(clip(node.getValue()));
  if (node instanceof asn1.Boolean) return String(node.getValue());
  if (node instanceof asn1.UTCTime) return node.toDate().toISOString();
  if (node instanceof asn1.BaseStringBlock) return clip(node.getValue());
  if (node.lenBlock.length > MAX_SHOWN_BYTES) return undefined;
  if (node instanceof asn1.Integer) return node.toBigInt().toString();
  if (node instanceof asn1.BitString) return `0x${Buffer.from(node.valueBlock.valueHexView).toString('hex')}`;
  return undefined;
}

function describeNode(node: asn1.AsnType): Description {
  const described = { tag: tagName(node), length: node.lenBlock.length };
  return node instanceof asn1.Constructed
    ? { ...described, children: node.valueBlock.value.map(describeNode) }
    : { ...described, value: shownValue(node) };
}

function kerberosMessageName({ idBlock }: asn1.AsnType): string | undefined {
  const [name] = Object.entries(MessageType).find(([, number]) => number === idBlock.tagNumber) ?? [];
  return idBlock.tagClass === APPLICATION ? name?.replaceAll('_', '-') : undefined;
}

/** Undefined unless the bytes are exactly one ASN.1 element. */
export function describeAsn1(bytes: Buffer): Description | undefined {
  try {
    const { offset, result: root } = asn1.fromBER(bytes, {
      maxDepth: 32,
      maxNodes: 5000,
      parseEmbedded: false,
    });
    // A stray word decodes as a tagged primitive too easily for that to mean anything.
    const isPlausible = root.idBlock.isConstructed || root.idBlock.tagClass === UNIVERSAL;
    if (offset === -1 || root.blockLength !== bytes.length || !isPlausible) return undefined;
    return { type: 'ASN.1', kerberosMessage: kerberosMessageName(root), tree: describeNode(root) };
  } catch {
    // asn1js throws errors of its own for bad times and strings.
    return undefined;
  }
}
