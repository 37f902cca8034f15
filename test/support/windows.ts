import { onTestFinished } from 'vitest';

export const IS_WINDOWS = process.platform === 'win32';

/** Makes `process.platform` name another system until the test ends. */
export function pretendPlatform(value: NodeJS.Platform) {
  const real = process.platform;
  Object.defineProperty(process, 'platform', { value });
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: real }));
}
