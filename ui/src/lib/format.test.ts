import { expect, it } from 'vitest';
import { deviceName, duration, size, speed } from './format';
import sizes from './sizes.json';

it.each(sizes as [number, string][])('writes %d bytes as %s', (bytes, text) => {
  expect(size(bytes)).toBe(text);
});

it('writes a speed per second', () => {
  expect(speed(108_250_000)).toBe('108 MB/s');
});

it.each([
  [0.2, '1 s'],
  [59.6, '1 min'],
  [3590, '1 h'],
  [5400, '1 h 30 min'],
])('writes %d seconds as %s', (seconds, text) => {
  expect(duration(seconds)).toBe(text);
});

it('isolates a name, and labels the demo device once', () => {
  expect(deviceName('מחשב', false)).toBe('\u2068מחשב\u2069');
  expect(deviceName('Laptop', true)).toBe('\u2068Laptop\u2069 (Demo)');
  expect(deviceName('Demo laptop', true)).toBe('\u2068Demo laptop\u2069');
});
