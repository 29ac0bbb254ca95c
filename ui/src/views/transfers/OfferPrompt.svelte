<!-- @component Asks about incoming offers one at a time, whichever view is open. -->
<script lang="ts">
  import { SvelteSet } from 'svelte/reactivity';
  import type { State } from '../../generated/State';
  import type { TransferId } from '../../generated/TransferId';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Notice from '../../lib/components/Notice.svelte';
  import { deviceName, LINK_NAMES } from '../../lib/format';
  import { navigation } from '../../lib/navigation.svelte';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { awaitsAnswer, contents, title, unnamed } from '../../lib/transfers';

  let { node }: { node: State } = $props();

  // The node's state lags by a moment, in which a dialog must not take a second answer.
  const answered = new SvelteSet<TransferId>();
  const offers = $derived(node.transfers.filter((it) => awaitsAnswer(it) && !answered.has(it.id)));

  function answer(id: TransferId, accept: boolean) {
    answered.add(id);
    // Leaving the view would close a dialog of its own, and lose what was typed there.
    if (accept && !document.querySelector('main dialog')) navigation.view = 'transfers';
    void attempt(call({ command: 'answer_offer', id, accept }));
  }
</script>

{#each offers.slice(0, 1) as offer (offer.id)}
  {@const sender = deviceName(offer.peer_name, offer.demo)}
  <Dialog
    title="{sender} wants to send you {offer.is_text
      ? 'text'
      : offer.files === 1
        ? 'a file'
        : 'files'}"
    onsubmit={() => answer(offer.id, true)}
    oncancel={() => answer(offer.id, false)}
  >
    <div class="offer inline">
      <Emblem icon={offer.is_text ? 'text' : offer.files === 1 ? 'file' : 'folder'} tone="accent" />
      <div class="grow">
        {#if offer.names.length > 1}
          <h3>{contents(offer)}</h3>
          <ul class="small">
            {#each offer.names as name, index (index)}<li><Name {name} /></li>{/each}
          </ul>
          {#if unnamed(offer)}<p class="muted small">{unnamed(offer)}</p>{/if}
        {:else}
          <h3><Name name={title(offer)} /></h3>
          <p class="muted small">{contents(offer)}</p>
        {/if}
      </div>
    </div>
    {#if !offer.verified}
      <Notice
        text={offer.link === 'browser'
          ? 'Unverified: this comes through your link, from anyone who has it.'
          : `Unverified: this comes over ${LINK_NAMES[offer.link]}, where any device can take any name.`}
      />
    {/if}
    {#if !offer.is_text}
      <p class="muted small">
        Goes into <bdi>{node.settings.download_dir}</bdi>. Nothing there is overwritten.
      </p>
    {/if}
    {#snippet buttons()}
      {#if offers.length > 1}<span class="grow muted small">{offers.length - 1} more waiting</span
        >{/if}
      <button type="button" onclick={() => answer(offer.id, false)}>Decline</button>
      <button class="primary">Accept</button>
    {/snippet}
  </Dialog>
{/each}

<style>
  .offer {
    gap: 12px;
    align-items: flex-start;
    padding: 12px;
    border: 1px solid var(--line);
    border-radius: 12px;
  }

  ul {
    margin-top: 4px;
  }
</style>
