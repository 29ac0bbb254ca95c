import { expect, test } from 'vitest';
import type { PathSample } from '../../generated/PathSample';
import { toPathSeries } from './path';

const trips = (sent: number, lost: number, mean_ms: number | null) => ({ sent, lost, mean_ms });
const round = (second: number, more: object) =>
  ({
    time_ms: second * 1000,
    router_ipv4: null,
    router_ipv6: null,
    beyond: null,
    scans: 0,
    away: null,
    ...more,
  }) as PathSample;

test('both families make one line, and a round that was not probed is no loss', () => {
  const series = toPathSeries(
    [
      round(0, { router_ipv4: trips(3, 0, 2), router_ipv6: trips(1, 0, 6) }),
      round(1, { beyond: trips(2, 1, 20) }),
      round(2, { scans: 1 }),
      round(3, { router_ipv4: trips(4, 4, null) }),
    ],
    250,
  );
  expect(series.router).toEqual([3, undefined, null]);
  expect(series.loss).toEqual([0, undefined, 1]);
  expect(series.recentLoss).toEqual([0, 0, 0.5]);
  expect([series.beyondLoss, series.scans]).toEqual([[undefined, 0.5, undefined], [2]]);
});

test('a long pause breaks the line, unless stored rounds are that far apart', () => {
  const rounds = [0, 60].map((second) => round(second, { router_ipv4: trips(1, 0, 5) }));
  expect(toPathSeries(rounds, 250).router).toEqual([5, null, 5]);
  expect(toPathSeries(rounds, 60_000).router).toEqual([5, 5]);
});
