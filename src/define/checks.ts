import { ConfigError } from './errors.js';
import { show } from './show.js';

export function checkObject(options: unknown, what: string): asserts options is object {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new ConfigError(`the options of ${what} are ${show(options)}; pass an object`);
  }
}

/** Refuses anything but an object with known keys, so that a misspelt option is never silently ignored. */
export function checkKeys(options: unknown, known: readonly string[], what: string): void {
  checkObject(options, what);
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw new ConfigError(`${what} has no option ${show(key)}; its options are ${known.join(', ')}`);
    }
  }
}

export function checkInteger(value: unknown, what: string, least: number, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  throw new ConfigError(`${what} is ${show(value)}; use a whole number ${range}`);
}

export function checkBoolean(value: unknown, what: string): boolean {
  if (typeof value === 'boolean') return value;
  throw new ConfigError(`${what} is ${show(value)}; use true or false`);
}

export function checkChoice<Choice extends string>(value: unknown, choices: readonly Choice[], what: string): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw new ConfigError(`${what} is ${show(value)}; use one of ${choices.map((choice) => `'${choice}'`).join(', ')}`);
}

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== 'function') throw new ConfigError(`${what} is ${show(value)}; pass a function`);
}

export function checkList<Item>(value: readonly Item[], what: string): readonly Item[] {
  if (Array.isArray(value)) return value;
  throw new ConfigError(`${what} is ${show(value)}; pass an array`);
}
