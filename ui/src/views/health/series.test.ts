import { expect, test } from 'vitest';
import type { Sample } from '../../generated/Sample';
import { isReported, toSeries } from './series';

const sample = (more: Partial<Sample>): Sample => ({
  time_ms: 0,
  rssi_dbm: null,
  link_speed_bps: null,
  retries: null,
  transmitted: null,
  fcs_errors: null,
  received: null,
  channel_busy: null,
  ...more,
});

test('rates are taken over a second, and a sample with nothing reported is a gap', () => {
  const busy = (retries: number) =>
    sample({ retries, transmitted: 100, fcs_errors: 25, received: 75 });
  const { values } = toSeries([busy(40), busy(0), sample({}), busy(20), busy(10)]);
  expect(values.retries).toEqual([40, 20, null, 20, 10]);
  expect(values.fcs).toEqual([25, 25, null, 25, 25]);
});

test('an idle link has counters but no rate', () => {
  const idle = [sample({ retries: 4, transmitted: 3 })];
  expect(toSeries(idle).values.retries).toEqual([null]);
  expect([isReported(idle, 'retries'), isReported(idle, 'fcs')]).toEqual([true, false]);
});
