import type { State } from '../generated/State';
import type { Update } from '../generated/Update';

/** Unchanged parts keep their identity, so that the views showing them are not redrawn. */
export function applyUpdate(state: State | null, update: Update): State | null {
  if (update.kind === 'snapshot') return update.state;
  if (state === null) return null;

  const transfers = new Map(state.transfers.map((transfer) => [transfer.id, transfer]));
  for (const id of update.removed_transfers) transfers.delete(id);
  for (const transfer of update.transfers) transfers.set(transfer.id, transfer);
  return {
    this: update.this ?? state.this,
    settings: update.settings ?? state.settings,
    peers: update.peers ?? state.peers,
    pairings: update.pairings ?? state.pairings,
    transfers: [...transfers.values()],
  };
}
