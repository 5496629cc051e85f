import { createDecipheriv, createHmac, hkdfSync } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { Y } from '../../src/codec/index.js';
import { codecWith, KEY, payloadOfTokens } from './support.js';

// Each reads a payload by the manual's description alone.

const value = { a: [1, null] };
const bytesUnder = (options) => Buffer.from(Y.decode(codecWith(options).encode(value)));
const body = bytesUnder({}).subarray(1);
const subkey = (purpose) => Buffer.from(hkdfSync('sha256', KEY, '', `drover payload ${purpose}`, 32));
const hmac = (key, bytes) => createHmac('sha256', key).update(bytes).digest();

test('a body is one flat MessagePack array', () => {
  expect(codecWith().encode(value)).toBe(payloadOfTokens([null, 8, 1, 'a', null, 10, 2, 1, null, 2]));
});

test('a signature is the HMAC-SHA256 of header and body', () => {
  const signed = Buffer.from([0x05, ...body]);
  expect(bytesUnder({ appKey: KEY })).toEqual(Buffer.concat([signed, hmac(subkey('signing'), signed)]));
});

test('encryption is AES-256-GCM under a key for each payload', () => {
  const bytes = bytesUnder({ appKey: KEY, encrypt: true });
  const key = hmac(subkey('encryption'), bytes.subarray(1, 13));
  const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(13, 25));
  decipher.setAAD(Buffer.from([0x07])).setAuthTag(bytes.subarray(-16));
  expect(Buffer.concat([decipher.update(bytes.subarray(25, -16)), decipher.final()])).toEqual(body);
});
