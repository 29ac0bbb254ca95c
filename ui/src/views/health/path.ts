/** Turns rounds of probes into the chart of delay and loss. */

import type { PathSample } from '../../generated/PathSample';
import type { Trips } from '../../generated/Trips';

/** `null` is a gap, and `undefined` a round in which that place was not probed. */
type Line = (number | null | undefined)[];

/** Times are in seconds since the Unix epoch, and losses run from 0 to 1. */
export interface PathSeries {
  times: number[];
  router: Line;
  beyond: Line;
  /** Of each round, and over the time that ends with it. */
  loss: Line;
  recentLoss: Line;
  beyondLoss: Line;
  scans: number[];
}

/** As the node takes its figure. */
const LOSS_WINDOW_MS = 10_000;
/** Longer than the pause between rounds on battery. */
const GAP_MS = 30_000;

const toRouter = (round: PathSample) =>
  [round.router_ipv4, round.router_ipv6].filter((trips) => trips !== null);
const pastIt = (round: PathSample) => (round.beyond ? [round.beyond] : []);
const sum = (all: Trips[], of: (trips: Trips) => number) => all.reduce((n, it) => n + of(it), 0);

function meanMs(all: Trips[]): number | null {
  const answered = sum(all, ({ sent, lost }) => sent - lost);
  const total = sum(all, ({ sent, lost, mean_ms }) => (sent - lost) * (mean_ms ?? 0));
  return answered === 0 ? null : total / answered;
}

function loss(all: Trips[]): number | undefined {
  return all.length === 0 ? undefined : sum(all, (it) => it.lost) / sum(all, (it) => it.sent);
}

/** `stepMs` is the time between the radio's samples, which stored rounds share. */
export function toPathSeries(path: PathSample[], stepMs: number): PathSeries {
  const gapMs = Math.max(GAP_MS, 1.5 * stepMs);
  const probed = path.filter((round) => toRouter(round).length + pastIt(round).length > 0);
  // A round with nothing in it goes into each long pause, to break the lines there.
  const rounds = probed.flatMap((round, index) => {
    const before = probed[index - 1]?.time_ms ?? round.time_ms;
    const blank = { ...round, router_ipv4: null, router_ipv6: null, beyond: null };
    return round.time_ms - before > gapMs
      ? [{ ...blank, time_ms: before + gapMs }, round]
      : [round];
  });
  const line = (of: (round: PathSample) => Trips[]): Line => {
    let lastMs = -Infinity;
    return rounds.map((round) => {
      if (of(round).length === 0) return round.time_ms - lastMs >= gapMs ? null : undefined;
      lastMs = round.time_ms;
      return meanMs(of(round));
    });
  };
  const recent = (round: PathSample, index: number) =>
    rounds
      .slice(Math.max(0, index - 20), index + 1)
      .filter(({ time_ms }) => round.time_ms - time_ms < LOSS_WINDOW_MS);
  return {
    times: rounds.map(({ time_ms }) => time_ms / 1000),
    router: line(toRouter),
    beyond: line(pastIt),
    loss: rounds.map((round) => loss(toRouter(round))),
    recentLoss: rounds.map((round, index) => loss(recent(round, index).flatMap(toRouter))),
    beyondLoss: rounds.map((round) => loss(pastIt(round))),
    scans: path
      .filter(({ scans, away }) => scans > 0 || away === 'scan')
      .map(({ time_ms }) => time_ms / 1000),
  };
}
