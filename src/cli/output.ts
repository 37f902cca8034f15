// All that the commands print passes through here, where control characters are escaped.
import { printable } from '../errors/printable.js';
import { environmentValue } from '../util/environment.js';
import type { System } from './system.js';

const COLOURS = { red: 31, green: 32, yellow: 33, grey: 90 } as const;

export type Colour = keyof typeof COLOURS;
export type Line = string | { readonly label: string; readonly colour: Colour; readonly text: string };

/** A subcommand's result, in both of its forms. */
export interface Report {
  readonly ok: boolean;
  readonly json: object;
  readonly lines: readonly Line[];
}

export function printLines(stream: System['stdout'], lines: readonly Line[]): void {
  const coloured =
    stream.isTTY === true && !environmentValue('NO_COLOR') && environmentValue('TERM') !== 'dumb';
  const render = (line: Line): string => {
    if (typeof line === 'string') return printable(line);
    const label = coloured ? `\x1b[${COLOURS[line.colour]}m${line.label}\x1b[0m` : line.label;
    return label + printable(line.text);
  };
  stream.write(lines.map((line) => `${render(line)}\n`).join(''));
}

export function printJson(stream: System['stdout'], value: object, indent = 2): void {
  // JSON.stringify leaves C1 and bidirectional controls as they are. Our escapes are valid JSON too.
  printLines(stream, JSON.stringify(value, undefined, indent).split('\n'));
}

export function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths = cells.reduce<number[]>(
    (widest, row) => row.map((cell, column) => Math.max(cell.length, widest[column] ?? 0)),
    [],
  );
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function isoTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');
}
