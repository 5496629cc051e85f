import { inspect } from 'node:util';
import { afterEach, describe, expect, test } from '@jest/globals';
import { createCodec, Gzip, generateAppKey, Y } from '../../src/codec/index.js';
import { ConfigError, PayloadError } from '../../src/define/errors.js';
import { codecWith, KEY, OTHER_KEY, thrownBy } from './support.js';

afterEach(() => {
  delete process.env.DROVER_APP_KEY;
});

describe.each([
  ['signed', false],
  ['encrypted', true],
])('a payload that is %s', (state, encrypt) => {
  const writer = codecWith({ appKey: KEY, encrypt });
  const text = writer.encode({ card: '4242' });

  test('is read by any codec with the key, whether or not it encrypts', () => {
    expect(writer.encrypts).toBe(encrypt);
    expect(codecWith({ appKey: KEY, encrypt: !encrypt }).read(text)).toEqual({ card: '4242' });
  });

  test('is refused without a key, or under another', () => {
    expect(() => codecWith().decode(text)).toThrow(`${state} and there is no key`);
    expect(() => codecWith({ appKey: OTHER_KEY, allowUnsigned: true }).decode(text)).toThrow(/previousKeys/);
  });

  test('is read after a rotation, while new ones need the new key', () => {
    const rotated = codecWith({ appKey: OTHER_KEY, previousKeys: [generateAppKey(), KEY], encrypt });
    expect(rotated.read(text)).toEqual({ card: '4242' });
    expect(() => writer.decode(rotated.encode(1))).toThrow(PayloadError);
  });

  test('is refused with any one bit changed, or cut at any length', () => {
    const bytes = Y.decode(text);
    for (let at = 0; at < bytes.length; at++) {
      expect(() => writer.decode(Y.encode(bytes.subarray(0, at)))).toThrow(PayloadError);
      for (let bit = 0; bit < 8; bit++) {
        const altered = bytes.map((byte, position) => (position === at ? byte ^ (1 << bit) : byte));
        expect(() => writer.decode(Y.encode(altered))).toThrow(PayloadError);
      }
    }
  });
});

test('encryption hides values and error messages, and never repeats itself', () => {
  const codec = codecWith({ appKey: KEY, encrypt: true });
  expect(codec.encode('top secret') + codec.encodeThrown(new Error('top secret'))).not.toContain('secret');
  expect(codec.encode(1)).not.toBe(codec.encode(1));
});

test('with a key, an unsigned payload is read only under allowUnsigned', () => {
  const text = codecWith().encode(1);
  expect(() => codecWith({ appKey: KEY }).decode(text)).toThrow(/not signed.*allowUnsigned/);
  expect(codecWith({ appKey: KEY, allowUnsigned: true }).read(text)).toBe(1);
});

test('appKey defaults to DROVER_APP_KEY, where empty means none', () => {
  process.env.DROVER_APP_KEY = KEY;
  expect(codecWith({ appKey: KEY }).read(codecWith().encode(1))).toBe(1);
  expect(codecWith({ appKey: OTHER_KEY }).encode(1)).not.toBe(codecWith().encode(1));
  process.env.DROVER_APP_KEY = 'short';
  expect(() => createCodec()).toThrow(/DROVER_APP_KEY is too short/);
  process.env.DROVER_APP_KEY = '';
  expect(createCodec().serialize(5)).toBe('\x04\x91\x05');
});

test('a generated key is new each time, and usable', () => {
  const appKey = generateAppKey();
  expect(appKey).toMatch(/^base64:.{44}$/);
  expect(appKey).not.toBe(generateAppKey());
  expect(codecWith({ appKey, encrypt: true }).trip(1)).toBe(1);
});

test.each<[unknown, RegExp]>([
  [{ appKey: 'hunter2' }, /appKey is too short.*drover key/],
  [{ appKey: '' }, /too short/],
  [{ appKey: `base64:${'hunter22'.repeat(4)}` }, /too short: 24 bytes/],
  [{ appKey: `base64:hunter2!${'a'.repeat(40)}` }, /not standard Base64/],
  [{ appKey: ['hunter2'] }, /not a string/],
  [{ appKey: KEY, previousKeys: ['hunter2'] }, /previousKeys\[0\] is too short/],
  [{ appKey: KEY, previousKeys: 'hunter2' }, /not an array/],
  [{ previousKeys: ['hunter2'.repeat(5)] }, /without a current key/],
  [{ encrypt: true }, /no key/],
  [{ appKey: KEY, encrypt: 'hunter2' }, /not a boolean/],
  [{ allowUnsigned: 1 }, /allowUnsigned/],
])('%j is refused at once, and no key is shown', (options, message) => {
  const error = thrownBy(() => createCodec(options as never));
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.message).toMatch(message);
  expect(inspect(error)).not.toContain('hunter2');
});

test("a payload's digest depends on its value alone", () => {
  const reader = codecWith({ appKey: OTHER_KEY, previousKeys: [KEY], allowUnsigned: true });
  const writers = [{}, { serializer: Gzip }, { appKey: KEY }, { appKey: OTHER_KEY, encrypt: true }];
  const digests = (value) => writers.map((options) => reader.digest(codecWith(options).encode(value)));
  expect([new Set(digests([1n])).size, new Set([...digests([1n]), ...digests(['1'])]).size]).toEqual([1, 2]);
});
