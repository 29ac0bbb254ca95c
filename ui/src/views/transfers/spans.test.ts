import { expect, it } from 'vitest';
import type { Span } from '../../generated/Span';
import { choose, share } from './spans';

const SIZE = 5;
const SPANS = Array.from({ length: SIZE }, (_, start) =>
  Array.from({ length: SIZE - start }, (_, more) => ({ start, end: start + more + 1 })),
).flat();

it('any three ticks leave out what they would one entry at a time', () => {
  const wrong: Span[][] = [];
  const tick = (leftOut: Span[], wanted: boolean[], turn: number) => {
    for (const span of SPANS) {
      const inside = wanted.slice(span.start, span.end);
      const expected = inside.every(Boolean) ? 'all' : inside.some(Boolean) ? 'some' : 'none';
      if (share(leftOut, span) !== expected) wrong.push([...leftOut, span]);
      if (turn === 3) continue;
      const on = expected !== 'all';
      tick(choose(leftOut, span, on), [...wanted].fill(on, span.start, span.end), turn + 1);
    }
  };
  tick([], Array<boolean>(SIZE).fill(true), 0);
  expect(wrong).toEqual([]);
});
