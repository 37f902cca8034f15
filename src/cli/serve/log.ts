import type { Clock } from '../../util/options.js';
import { printLines } from '../output.js';
import type { System } from '../system.js';

/** Writes a JSON line for each entry. The lines of one turn of the event loop share a write, which is most of their cost. */
export class JsonLog {
  readonly #stream: System['stdout'];
  readonly #now: Clock;
  #lines: string[] = [];
  #time = '';

  constructor(stream: System['stdout'], now: Clock) {
    this.#stream = stream;
    this.#now = now;
    stream.once('error', () => {
      process.emitWarning('Standard output is closed, so lines of the log are being lost.');
    });
  }

  readonly add = (entry: object): void => {
    if (this.#lines.length === 0) {
      this.#time = new Date(this.#now()).toISOString();
      setImmediate(this.flush);
    }
    this.#lines.push(`{"time":"${this.#time}",${JSON.stringify(entry).slice(1)}`);
  };

  readonly flush = (): void => {
    if (this.#lines.length > 0) printLines(this.#stream, this.#lines);
    this.#lines = [];
  };
}
