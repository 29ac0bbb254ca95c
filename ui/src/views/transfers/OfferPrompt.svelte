<!-- @component Asks about incoming offers one at a time, whichever view is open. -->
<script lang="ts">
  import { SvelteSet } from 'svelte/reactivity';
  import type { State } from '../../generated/State';
  import type { TransferId } from '../../generated/TransferId';
  import { navigation } from '../../lib/navigation.svelte';
  import { awaitsAnswer } from '../../lib/transfers';
  import OfferDialog from './OfferDialog.svelte';

  let { node }: { node: State } = $props();

  // The node's state lags by a moment, in which a dialog must not take a second answer.
  const answered = new SvelteSet<TransferId>();
  const waiting = $derived(node.transfers.filter(awaitsAnswer));
  const offers = $derived(waiting.filter(({ id }) => !answered.has(id)));

  // A transfer is offered again if its files change.
  $effect(() => {
    for (const id of answered) if (!waiting.some((it) => it.id === id)) answered.delete(id);
  });

  function onanswer(id: TransferId, accepted: boolean) {
    answered.add(id);
    // Leaving the view would close a dialog of its own, and lose what was typed there.
    if (accepted && !document.querySelector('main dialog')) navigation.view = 'transfers';
  }
</script>

{#each offers.slice(0, 1) as offer (offer.id)}
  <OfferDialog {offer} usual={node.settings.download_dir} others={offers.length - 1} {onanswer} />
{/each}
