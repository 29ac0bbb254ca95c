/** How networks are named, ordered and laid out on a band. */

import type { Band } from '../../generated/Band';
import type { Network } from '../../generated/Network';
import type { Security } from '../../generated/Security';

export const SECURITY_NAMES: Record<Security, string> = {
  open: 'Open',
  owe: 'Enhanced Open',
  wep: 'WEP',
  wpa: 'WPA',
  'wpa-wpa2': 'WPA/WPA2',
  wpa2: 'WPA2',
  'wpa2-wpa3': 'WPA2/WPA3',
  wpa3: 'WPA3',
  'wpa-enterprise': 'WPA Enterprise',
  'wpa2-enterprise': 'WPA2 Enterprise',
  'wpa3-enterprise': 'WPA3 Enterprise',
};

const every = (first: number, last: number, step: number) =>
  Array.from({ length: (last - first) / step + 1 }, (_, index) => first + index * step);

/** Each band's edges in MHz, the frequency of its channel 0, and the channels worth labelling. */
export const BANDS: Record<Band, { edges: [number, number]; base: number; labels: number[] }> = {
  '2.4': { edges: [2400, 2496], base: 2407, labels: every(1, 13, 1) },
  '5': {
    edges: [5165, 5900],
    base: 5000,
    labels: [...every(36, 60, 8), ...every(100, 140, 8), ...every(149, 173, 8)],
  },
  '6': { edges: [5920, 7130], base: 5950, labels: every(1, 225, 16) },
};

export function networkName({ hidden, ssid }: Pick<Network, 'hidden' | 'ssid'>): string {
  return hidden ? 'Hidden network' : ssid;
}

/** The stretches of spectrum that a network takes, in MHz: two for 80+80. */
export function segments(network: Network): [number, number][] {
  const half = (network.width_mhz ?? 20) / 2;
  const centres = [network.center_mhz ?? network.frequency_mhz, network.second_center_mhz];
  return centres
    .filter((centre) => centre !== null)
    .map((centre) => [centre - half, centre + half]);
}

/** Sorts by `key`, with what is not reported last in either direction. */
export function sorted(
  networks: Network[],
  key: (network: Network) => string | number | null,
  descending: boolean,
): Network[] {
  return [...networks].sort((first, second) => {
    const [a, b] = [key(first), key(second)];
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    const order =
      typeof a === 'number' && typeof b === 'number' ? a - b : String(a).localeCompare(String(b));
    return descending ? -order : order;
  });
}
