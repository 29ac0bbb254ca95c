<!-- @component Tells how a transfer ended when the list of transfers is not in view. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import type { Transfer } from '../../generated/Transfer';
  import { navigation } from '../../lib/navigation.svelte';
  import { toasts, type Toast } from '../../lib/toasts.svelte';
  import { count } from '../../lib/format';
  import { otherEnd, title } from '../../lib/transfers';
  import { actionsFor } from './actions';

  let { transfers }: { transfers: Transfer[] } = $props();

  const stages = () => new Map(transfers.map(({ id, stage }) => [id, stage.kind]));
  let before = untrack(stages);

  $effect(() => {
    const changed = transfers.filter(({ id, stage }) => before.get(id) !== stage.kind);
    before = stages();
    untrack(() => {
      if (navigation.view === 'transfers') return;
      for (const toast of changed.map(outcome)) if (toast) toasts.show(toast);
    });
  });

  function outcome(transfer: Transfer): Toast | undefined {
    const { stage, incoming } = transfer;
    const what = transfer.is_text ? 'text' : title(transfer);
    const who = otherEnd(transfer);
    // The prompt for a PIN says so itself.
    if ('error' in stage && stage.error.code === 'pin') return undefined;
    if ('error' in stage) return { message: stage.error.message, tone: 'problem' };
    if (stage.kind === 'declined' && !incoming) {
      return { message: `${who} declined ${what}.`, tone: 'problem' };
    }
    if (stage.kind !== 'done') return undefined;
    const message = incoming ? `Received ${what} from ${who}.` : `Sent ${what} to ${who}.`;
    const { notes } = transfer;
    if (notes.length === 0)
      return { message, tone: 'good', action: incoming ? actionsFor(transfer)[0] : undefined };
    const more = notes.length > 1 ? ` And ${count(notes.length - 1, 'more note')}.` : '';
    const action = { label: 'Details', run: () => (navigation.view = 'transfers') };
    return { message: `${message} ${notes[0]}${more}`, tone: 'good', action };
  }
</script>
