/** Turns samples into the four charted measures. */

import type { HealthLimits } from '../../generated/HealthLimits';
import type { Sample } from '../../generated/Sample';
import { dbm } from '../../lib/format';

export type MeasureId = 'signal' | 'speed' | 'retries' | 'fcs';
export type Values = (number | null | undefined)[];
export type Zones = Record<MeasureId | 'delay', Zone[]>;

/** `null` is a gap. Times are in seconds since the Unix epoch. */
export interface Series {
  times: number[];
  values: Record<MeasureId, Values>;
}

/** A stretch of the scale that means good or bad. */
export interface Zone {
  tone: 'good' | 'warning' | 'problem';
  from: number;
  to: number;
}

export interface Measure<Id = MeasureId | 'delay'> {
  id: Id;
  title: string;
  hint: string;
  /** The least that the scale covers, so that calm readings look calm. */
  scale: [number, number];
  format: (value: number) => string;
}

const percent = (value: number) => `${value.toFixed(value < 9.95 ? 1 : 0)} %`;

export const DELAY: Measure = {
  id: 'delay',
  title: 'Delay and loss',
  hint: 'Round trip in ms',
  scale: [0, 60],
  format: (value) => `${value.toFixed(value < 0.95 ? 1 : 0)} ms`,
};

export const MEASURES: Measure<MeasureId>[] = [
  {
    id: 'signal',
    title: 'Signal',
    hint: 'RSSI in dBm; higher is better',
    scale: [-90, -40],
    format: (value) => dbm(Math.round(value)),
  },
  {
    id: 'speed',
    title: 'Link speed',
    hint: 'Mbit/s that the radio negotiates',
    scale: [0, 100],
    format: (value) => `${Math.round(value)} Mbit/s`,
  },
  {
    id: 'retries',
    title: 'Retry rate',
    hint: 'Retries per 100 frames sent',
    scale: [0, 60],
    format: percent,
  },
  {
    id: 'fcs',
    title: 'FCS error rate',
    hint: 'Share of frames that arrived damaged',
    scale: [0, 30],
    format: percent,
  },
];

/** A rate is taken over a second or more, and needs this many frames a second to mean anything. */
const LEAST_FRAMES = 20;
const LIVE_STEP_MS = 250;

export function zones(limits: HealthLimits): Zones {
  const rising = (warning: number, problem: number): Zone[] => [
    { tone: 'good', from: 0, to: warning },
    { tone: 'warning', from: warning, to: problem },
    { tone: 'problem', from: problem, to: 1e6 },
  ];
  const errors = (warning: number, problem: number) => rising(warning * 100, problem * 100);
  return {
    delay: rising(limits.delay_warning_ms, limits.delay_problem_ms),
    signal: [
      { tone: 'good', from: limits.good_signal_dbm, to: 0 },
      { tone: 'warning', from: limits.bad_signal_dbm, to: limits.good_signal_dbm },
      { tone: 'problem', from: -200, to: limits.bad_signal_dbm },
    ],
    speed: [],
    retries: errors(limits.retry_warning, limits.retry_problem),
    fcs: errors(limits.fcs_warning, limits.fcs_problem),
  };
}

export function stepOf(samples: Sample[]): number {
  return Math.max(LIVE_STEP_MS, (samples[1]?.time_ms ?? 0) - (samples[0]?.time_ms ?? 0));
}

export function toSeries(samples: Sample[]): Series {
  const stepMs = stepOf(samples);
  const window = Math.ceil(1000 / stepMs);
  const rate = (parts: (sample: Sample) => [number, number] | null) =>
    samples.map((sample, index) => {
      if (parts(sample) === null) return null;
      let [bad, all] = [0, 0];
      for (const recent of samples.slice(Math.max(0, index - window + 1), index + 1)) {
        const [moreBad, more] = parts(recent) ?? [0, 0];
        [bad, all] = [bad + moreBad, all + more];
      }
      return all < (LEAST_FRAMES * window * stepMs) / 1000 ? null : (100 * bad) / all;
    });
  return {
    times: samples.map(({ time_ms }) => time_ms / 1000),
    values: {
      signal: samples.map(({ rssi_dbm }) => rssi_dbm),
      speed: samples.map(({ link_speed_bps: bps }) => (bps === null ? null : bps / 1e6)),
      retries: rate(({ retries, transmitted }) =>
        retries === null || transmitted === null ? null : [retries, transmitted],
      ),
      fcs: rate(({ fcs_errors: errors, received }) =>
        errors === null || received === null ? null : [errors, errors + received],
      ),
    },
  };
}

/** Whether the device gives the counters of a rate at all, however little traffic there is. */
export function isReported(samples: Sample[], id: MeasureId): boolean {
  const key = (
    { signal: 'rssi_dbm', speed: 'link_speed_bps', retries: 'retries', fcs: 'fcs_errors' } as const
  )[id];
  return samples.some((sample) => sample[key] !== null);
}

export function extremes(values: Values): [number, number] | null {
  const known = values.filter((value) => typeof value === 'number');
  return known.length === 0 ? null : [Math.min(...known), Math.max(...known)];
}
