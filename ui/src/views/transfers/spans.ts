/** What is left out of an offer: spans in order, none of which touch. */

import type { Span } from '../../generated/Span';

export const EVERYTHING: Span = { start: 0, end: 2 ** 32 - 1 };

export function choose(leftOut: Span[], { start, end }: Span, wanted: boolean): Span[] {
  const before = leftOut.filter((it) => it.end < start);
  const after = leftOut.filter((it) => it.start > end);
  const touched = leftOut.slice(before.length, leftOut.length - after.length);
  const from = Math.min(start, touched[0]?.start ?? start);
  const to = Math.max(end, touched.at(-1)?.end ?? end);
  const between = wanted
    ? [
        { start: from, end: start },
        { start: end, end: to },
      ]
    : [{ start: from, end: to }];
  return [...before, ...between.filter((it) => it.start < it.end), ...after];
}

/** How much of a span is wanted. */
export function share(leftOut: Span[], { start, end }: Span): 'all' | 'some' | 'none' {
  const first = leftOut.find((it) => it.end > start && it.start < end);
  if (!first) return 'all';
  return first.start <= start && first.end >= end ? 'none' : 'some';
}
