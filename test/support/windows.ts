import { lstatSync, symlinkSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { tempFolder } from './processes.js';

export const IS_WINDOWS = process.platform === 'win32';

/** Wine's icacls does nothing, so there no file is known to be private. */
export const IS_WINE = IS_WINDOWS && process.env.WINECONFIGDIR !== undefined;

function triesSymlink() {
  const folder = tempFolder();
  try {
    symlinkSync('target', folder.file('link'));
    return lstatSync(folder.file('link')).isSymbolicLink();
  } catch {
    return false;
  } finally {
    folder.remove();
  }
}

/** Windows lets only administrators and developer mode make symbolic links. */
export const CAN_SYMLINK = !IS_WINDOWS || triesSymlink();

/** Makes `process.platform` name another system until the test ends. */
export function pretendPlatform(value: NodeJS.Platform) {
  const real = process.platform;
  Object.defineProperty(process, 'platform', { value });
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: real }));
}
