import type { ApiError } from '../../generated/ApiError';
import type { HealthReport } from '../../generated/HealthReport';
import type { TimeRange } from '../../generated/TimeRange';
import { asApiError } from '../../lib/errors';
import { call } from '../../lib/shell';

/** What is stored of one device, asked for again whenever the device or the range changes. */
export class Past {
  report = $state.raw<HealthReport | null>(null);
  error = $state.raw<ApiError | null>(null);

  constructor(question: () => { target: string | null | undefined; range: TimeRange | null }) {
    $effect(() => {
      const { target, range } = question();
      if (target === undefined || range === null) return void (this.report = this.error = null);
      let current = true;
      call({ command: 'health_history', target, range }).then(
        (report) => current && ([this.report, this.error] = [report, null]),
        (thrown: unknown) => current && (this.error = asApiError(thrown)),
      );
      return () => (current = false);
    });
  }
}
