import { expect, test } from 'vitest';
import type { Network } from '../../generated/Network';
import { segments, sorted } from './networks';

const network = (more: Partial<Network>) =>
  ({
    frequency_mhz: 5180,
    width_mhz: null,
    center_mhz: null,
    second_center_mhz: null,
    ...more,
  }) as Network;

test('a network covers its true width, around its true centre', () => {
  expect(segments(network({}))).toEqual([[5170, 5190]]);
  expect(segments(network({ width_mhz: 160, center_mhz: 5250 }))).toEqual([[5170, 5330]]);
  expect(segments(network({ width_mhz: 80, center_mhz: 5210, second_center_mhz: 5775 }))).toEqual([
    [5170, 5250],
    [5735, 5815],
  ]);
});

test('what is not reported sorts last in both directions', () => {
  const networks = [-70, null, -40].map((rssi_dbm) => network({ rssi_dbm }));
  const order = (descending: boolean) =>
    sorted(networks, (it) => it.rssi_dbm, descending).map((it) => it.rssi_dbm);
  expect([order(true), order(false)]).toEqual([
    [-40, -70, null],
    [-70, -40, null],
  ]);
});
