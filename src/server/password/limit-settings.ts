import { featureOptions, numberOption } from '../../util/options.js';

/** The settings of the `passwordLimit` option. */
export interface PasswordLimitOptions {
  /** How many wrong passwords one account may get. Keep it below the domain's lock-out threshold. Default: 3. */
  attempts?: number | undefined;
  /**
   * How long after the last wrong password the count is reset. Keep it at or above the domain's reset time. Default:
   * 1,800.
   */
  windowSeconds?: number | undefined;
}

export interface LimitSettings {
  readonly attempts: number;
  readonly windowMs: number;
}

export function passwordLimitSettings(
  option: boolean | PasswordLimitOptions | undefined,
): LimitSettings | undefined {
  const options = featureOptions(option, ['attempts', 'windowSeconds'], 'passwordLimit');
  if (options === undefined) return undefined;
  const attempts = numberOption(options.attempts, 'passwordLimit.attempts', {
    fallback: 3,
    min: 1,
    max: 1000,
  });
  const window = { fallback: 1800, min: 1, max: 604_800 };
  return {
    attempts: Math.floor(attempts),
    windowMs: 1000 * numberOption(options.windowSeconds, 'passwordLimit.windowSeconds', window),
  };
}
