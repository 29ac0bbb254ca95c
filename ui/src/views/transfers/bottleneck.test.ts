import { expect, test } from 'vitest';
import type { HealthReport } from '../../generated/HealthReport';
import type { Transfer } from '../../generated/Transfer';
import { bottleneck } from './bottleneck';

const transfer = (more: Partial<Transfer>) =>
  ({
    peer_name: 'Desk',
    incoming: false,
    bottleneck: 'network',
    bytes_per_second: 5e6,
    ...more,
  }) as Transfer;
const link = (mbit: number, grade = 'good') =>
  ({ samples: [{ link_speed_bps: mbit * 1e6 }], verdict: { grade } }) as HealthReport;

test('a disk is named from where the user sits', () => {
  const text = (more: Partial<Transfer>) => bottleneck(transfer(more), null, null)?.text;
  expect(text({ bottleneck: 'source_disk' })).toContain('this computer’s disk');
  expect(text({ bottleneck: 'source_disk', incoming: true })).toContain('Desk');
  expect(text({ bottleneck: 'destination_disk', incoming: true })).toContain(
    'this computer’s disk',
  );
});

test('the radio is blamed only when it is full or sick', () => {
  expect(bottleneck(transfer({}), link(866), link(72))?.radio).toBe('theirs');
  expect(bottleneck(transfer({}), link(866, 'problem'), link(72))?.radio).toBe('own');
  expect(bottleneck(transfer({}), link(866), link(866))).toEqual({
    text: 'Limited by the network',
  });
  expect(bottleneck(transfer({}), null, null)).toEqual({ text: 'Limited by the network' });
});
