/** Splits a header at the commas that are outside quoted strings (RFC 9110 §5.6.1). */
export function splitList(header: string): string[] {
  if (!header.includes('"')) return header.split(',').map((element) => element.trim());
  const elements: string[] = [];
  let start = 0;
  let quoted = false;
  for (let index = 0; index < header.length; index++) {
    const character = header[index];
    if (quoted && character === '\\') index++;
    else if (character === '"') quoted = !quoted;
    else if (character === ',' && !quoted) {
      elements.push(header.slice(start, index));
      start = index + 1;
    }
  }
  return [...elements, header.slice(start)].map((element) => element.trim());
}
