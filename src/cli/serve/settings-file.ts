// Reads the JSON file of settings, and finds the line of a fault in it.
import { visit, type JSONPath } from 'jsonc-parser';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { printable } from '../../errors/printable.js';
import { clip, decodeText } from '../../util/text.js';
import { CommandError } from '../failure.js';

export type RawSettings = Record<string, unknown>;

/** A key in the file, or with `text` a string under that key. */
interface Place {
  readonly line: number;
  readonly keys: JSONPath;
  readonly text?: string;
}

export interface SettingsFile {
  readonly settings: RawSettings;
  readonly places: readonly Place[];
}

const MAX_DEPTH = 8;
const NOT_JSON =
  'It is not a JSON object. JSON has no comments or trailing commas, and writes a backslash twice.';

/** The parser counts lines from 0. */
const atLine = (line: number, message: string): string => `Line ${line + 1} of the settings file: ${message}`;

/** No message quotes the file, which may hold a password. */
export function parseSettingsFile(content: Buffer): SettingsFile {
  const json = decodeText(content);
  const places: Place[] = [];
  const lineOfKey = new Map<string, number>();
  const refuse = (line: number, problem: string): never => {
    throw new CommandError('USAGE', atLine(line, problem));
  };
  const checkDepth = (line: number, keys: JSONPath, least: number): void => {
    if (keys.length < least) refuse(line, NOT_JSON);
    if (keys.length > MAX_DEPTH) refuse(line, 'It is nested more deeply than any setting.');
  };
  visit(
    json,
    {
      onError: (_code, _offset, _length, line) => refuse(line, NOT_JSON),
      onObjectBegin(_offset, _length, line, _column, path) {
        checkDepth(line, path(), 0);
      },
      onArrayBegin(_offset, _length, line, _column, path) {
        checkDepth(line, path(), 1);
      },
      onLiteralValue(value: unknown, _offset, _length, line, _column, path) {
        checkDepth(line, path(), 1);
        if (typeof value === 'string' && value !== '') places.push({ line, keys: path(), text: value });
      },
      onObjectProperty(key, _offset, _length, line, _column, path) {
        const keys = [...path(), key];
        const earlier = lineOfKey.get(JSON.stringify(keys));
        // JSON.parse would keep only the last, and so could drop a rule.
        if (earlier !== undefined)
          refuse(line, `The key repeats one on line ${earlier + 1}. Give each key once.`);
        lineOfKey.set(JSON.stringify(keys), line);
        places.push({ line, keys });
      },
    },
    { disallowComments: true },
  );
  return { settings: JSON.parse(json) as RawSettings, places };
}

/** The checks know no lines, but each message has the key or the value that it is about. The surest sign comes first. */
function placeOf(message: string, places: readonly Place[]): Place | undefined {
  const quotes = (text: unknown, after = ''): boolean =>
    message.includes(`"${printable(clip(String(text)))}"${after}`);
  const words = message.split(/[.,:]?(?:\s|$)/);
  return (
    places.find(({ keys }) => quotes(keys.at(-1), ` in ${keys.slice(0, -1).join('.') || 'the file'}`)) ??
    places.find(({ text }) => text !== undefined && quotes(text)) ??
    places.find(({ keys }) => quotes(keys.at(-1))) ??
    places.find(({ text = '' }) => /[./\\]/.test(text) && message.includes(` ${text} `)) ??
    words.map((word) => places.find(({ keys }) => word === keys.join('.'))).find(Boolean)
  );
}

/** Adds the line to an error that is about something in the file. */
export function withLine(error: unknown, places: readonly Place[]): unknown {
  if (!(error instanceof CommandError || error instanceof NegotiateError)) return error;
  const place = placeOf(error.message, places);
  if (place !== undefined) error.message = atLine(place.line, error.message);
  return error;
}
