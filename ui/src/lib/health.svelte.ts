import type { ApiError } from '../generated/ApiError';
import type { HealthReport } from '../generated/HealthReport';
import type { HealthUpdate } from '../generated/HealthUpdate';
import { subscribe } from './shell';

/** Five minutes, as the node keeps. */
const MOST_SAMPLES = 1200;
const MOST_MARKS = 200;
const MOST_ROUNDS = 300;
const MOST_EVENTS = 100;

/** One device's Wi-Fi, followed for as long as the component that made this lives. */
export class Watch {
  report = $state.raw<HealthReport | null>(null);
  error = $state.raw<ApiError | null>(null);

  /**
   * A target of `undefined` follows nothing; `null` is this computer. With `health`, the device
   * probes its router and beyond.
   */
  constructor(topic: 'health' | 'radio', target: () => string | null | undefined) {
    const wanted = $derived(target());
    $effect(() => {
      this.report = this.error = null;
      if (wanted === undefined) return;
      return subscribe(
        { topic, target: wanted },
        (update) => (this.report = apply(this.report, update)),
        (error) => (this.error = error),
      );
    });
  }
}

function apply(report: HealthReport | null, update: HealthUpdate): HealthReport | null {
  if (update.kind === 'snapshot') return update.report;
  return (
    report && {
      ...report,
      ...update.overview,
      samples: [...report.samples, ...update.samples].slice(-MOST_SAMPLES),
      marks: [...report.marks, ...update.marks].slice(-MOST_MARKS),
      path: [...report.path, ...update.path].slice(-MOST_ROUNDS),
      events: [...report.events, ...update.events].slice(-MOST_EVENTS),
      setup: update.setup ?? report.setup,
      networks: update.networks ?? report.networks,
      findings: update.findings ?? report.findings,
      verdict: update.verdict ?? report.verdict,
    }
  );
}
