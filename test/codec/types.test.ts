import { expect, test } from '@jest/globals';
import { createCodec, defineType } from '../../src/codec/index.js';
import { ConfigError, PayloadError } from '../../src/define/errors.js';
import { codecWith, thrownBy } from './support.js';

class Box {
  readonly #content: any;
  constructor(content: unknown) {
    this.#content = content;
  }
  get content() {
    return this.#content;
  }
}
const box = defineType({ name: 'box', class: Box, encode: (it) => it.content, decode: (data) => new Box(data) });
const codec = codecWith({ types: [box] });

test('a registered class comes back as itself, wherever it is and whatever it holds', () => {
  const back = codec.trip(new Map([['k', [new Box(new Box(new Date(5)))]]])).get('k')[0];
  expect(back).toBeInstanceOf(Box);
  expect(back.content.content).toEqual(new Date(5));
});

test('a shared instance stays shared, and so does what it holds', () => {
  const content = {};
  const shared = new Box(content);
  const [first, second, inner] = codec.trip([shared, shared, content]);
  expect(second).toBe(first);
  expect(inner).toBe(first.content);
});

test('an instance may point back to the object that holds it', () => {
  const parent: any = {};
  parent.child = new Box(parent);
  const back = codec.trip(parent);
  expect(back.child.content).toBe(back);
});

test('an instance that holds itself is refused by path', () => {
  const content: any = {};
  content.owner = new Box(content);
  expect(codec.explain({ it: content.owner })).toEqual([
    { path: 'it.owner', reason: expect.stringMatching(/leads back/) },
  ]);
});

test('a subclass is not mistaken for its registered parent', () => {
  class Crate extends Box {}
  expect(() => codec.encode(new Crate(1))).toThrow(/instance of Crate/);
});

test('an encode may give views of a buffer that it reuses', () => {
  const scratch = Buffer.alloc(1);
  const type = {
    ...box,
    encode: (it: Box) => scratch.fill(it.content).subarray(),
    decode: (data: Buffer) => new Box(data[0]),
  };
  const back = codecWith({ types: [type] }).trip([new Box(1), new Box(2)]);
  expect(back.map((it: Box) => it.content)).toEqual([1, 2]);
});

test.each<[string, any, (data: any, n: number) => unknown, (data: any) => number]>([
  ['an object', {}, (data, n) => Object.assign(data, { n }), (data) => data.n],
  ['an array', [], (data, n) => data.splice(0, 1, n), (data) => data[0]],
  ['a Map', new Map(), (data, n) => data.set('n', n), (data) => data.get('n')],
  ['a Set', new Set(), (data, n) => [data.clear(), data.add(n)], (data) => [...data][0]],
  ['a Date', new Date(), (data, n) => data.setTime(n), (data) => data.getTime()],
  ['a URL', new URL('http://a'), (data, n) => Object.assign(data, { port: n }), (data) => Number(data.port)],
  ['a Buffer', Buffer.alloc(1), (data, n) => data.fill(n), (data) => data[0]],
  ['a part deep inside', { a: [{}] }, (data, n) => Object.assign(data.a[0], { n }), (data) => data.a[0].n],
])('an encode may refill %s for each instance', (_, scratch, fill, read) => {
  const encode = (it: Box) => {
    fill(scratch, it.content);
    return scratch;
  };
  const numbers = [1, 2, 1, 1, 3];
  const after = {};
  const refilling = codecWith({ types: [{ ...box, encode, decode: (data) => new Box(read(data)) }] });
  const [boxes, first, second] = refilling.trip([numbers.map((n) => new Box(n)), after, after]);
  expect(boxes.map((it: Box) => it.content)).toEqual(numbers);
  expect([first, second === first]).toEqual([{}, true]);
});

test('two wrappers around one refilled object each keep what it held at the time', () => {
  const part = { n: 0 };
  const wrappers = [{ part }, { part }];
  const encode = ({ content: [wrapper, n] }: Box) => {
    part.n = n;
    return wrappers[wrapper];
  };
  const refilling = codecWith({ types: [{ ...box, encode, decode: (data) => new Box(data.part.n) }] });
  const back = refilling.trip([new Box([0, 1]), new Box([1, 2]), new Box([0, 2])]);
  expect(back.map((it: Box) => it.content)).toEqual([1, 2, 2]);
});

test('an encode that refills the data of the instance around it is refused by path', () => {
  const scratch = { inner: {} };
  const encode = (it: Box) => Object.assign(scratch, { inner: Object.assign(scratch.inner, { content: it.content }) });
  const error = thrownBy(() => codecWith({ types: [{ ...box, encode }] }).encode({ a: new Box(new Box(1)) }));
  expect(error).toMatchObject({ name: 'SerializationError', path: 'a', message: expect.stringMatching(/new object/) });
});

test('what two instances share stays shared, also inside a third', () => {
  const shared = {
    get fresh() {
      return {};
    },
  };
  const back = codec.trip(new Box([shared, new Box(shared), new Box({ shared })])).content;
  expect([back[1].content === back[0], back[2].content.shared === back[0]]).toEqual([true, true]);
  const [first, second] = codec.trip([new Box(shared), new Box(shared)]);
  expect(second.content).toBe(first.content);
});

test('a reader that lacks the type says which', () => {
  const error = thrownBy(() => codecWith().decode(codec.encode(new Box(1))));
  expect(error).toBeInstanceOf(PayloadError);
  expect(error.message).toMatch(/type "box".*types/);
});

test('an encode or decode that throws gives a typed error with its cause', () => {
  const cause = new TypeError('bad box');
  const fail = () => {
    throw cause;
  };
  const broken = codecWith({ types: [{ ...box, encode: fail, decode: fail }] });
  expect(thrownBy(() => broken.encode({ a: new Box(1) }))).toMatchObject({
    name: 'SerializationError',
    path: 'a',
    cause,
  });
  expect(thrownBy(() => broken.decode(codec.encode(new Box(1))))).toMatchObject({ name: 'PayloadError', cause });
});

test.each<[string, unknown, RegExp]>([
  ['no list', box, /pass an array/],
  ['a bare class', [Box], /types\[0\].*defineType/],
  ['null', [null], /types\[0\] is null/],
  ['no name', [{ ...box, name: '' }], /name of a type/],
  ['no decode', [{ ...box, decode: 1 }], /decode of type "box"/],
  ['Object as the class', [{ ...box, class: Object }], /other than Object/],
  ['one name twice', [box, { ...box, class: class Other {} }], /two entries named "box"/],
  ['one class twice', [box, { ...box, name: 'other' }], /Box.*more than once/],
])('types with %s is refused at once', (_, types, message) => {
  const error = thrownBy(() => createCodec({ types: types as never }));
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.message).toMatch(message);
});
