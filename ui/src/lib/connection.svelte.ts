import type { ApiError } from '../generated/ApiError';
import type { State } from '../generated/State';
import { asApiError } from './errors';
import { reconnect, subscribe } from './shell';
import { applyUpdate } from './state';

/** The node's state as last heard, or why there is none. */
export class Connection {
  state = $state.raw<State | null>(null);
  error = $state.raw<ApiError | null>(null);
  #unsubscribe: (() => void) | undefined;

  open(): void {
    this.#unsubscribe = subscribe(
      { topic: 'state' },
      (update) => (this.state = applyUpdate(this.state, update)),
      (error) => (this.error = error),
    );
  }

  async retry(): Promise<void> {
    this.#unsubscribe?.();
    this.state = this.error = null;
    try {
      await reconnect();
      this.open();
    } catch (thrown) {
      this.error = asApiError(thrown);
    }
  }
}
