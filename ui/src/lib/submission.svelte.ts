import type { ApiError } from '../generated/ApiError';
import { asApiError } from './errors';

/** A form's request: whether it is under way, and the failure to show beside the form. */
export class Submission {
  busy = $state(false);
  error = $state.raw<ApiError | null>(null);

  async run(work: () => Promise<unknown>): Promise<void> {
    this.busy = true;
    this.error = null;
    try {
      await work();
    } catch (thrown) {
      this.error = asApiError(thrown);
    } finally {
      this.busy = false;
    }
  }
}
