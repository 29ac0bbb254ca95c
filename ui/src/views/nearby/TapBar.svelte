<!-- @component Waits for a tap while it is on screen. With no NFC reader it shows nothing. -->
<script lang="ts">
  import type { PeerId } from '../../generated/PeerId';
  import type { Tap } from '../../generated/Tap';
  import Icon from '../../lib/components/Icon.svelte';
  import { subscribe } from '../../lib/shell';

  let { active, onselect }: { active: boolean; onselect: (peer: PeerId) => void } = $props();
  let reader = $state.raw<Tap & { kind: 'ready' | 'unavailable' }>();
  let failure = $state<string>();

  function hear(tap: Tap) {
    failure = tap.kind === 'failed' ? tap.error.message : undefined;
    if (tap.kind === 'paired') onselect(tap.peer);
    if (tap.kind === 'no_reader') reader = undefined;
    if (tap.kind === 'ready' || tap.kind === 'unavailable') reader = tap;
  }

  $effect(() => {
    if (!active) return undefined;
    return subscribe({ topic: 'tap', reader: null }, hear, () => (reader = undefined));
  });
</script>

{#if reader}
  <div class="inline bar" role="status">
    <Icon name={reader.kind === 'ready' ? 'tap' : 'info'} />
    <div class="grow">
      {#if reader.kind === 'ready'}
        <p>Tap another computer’s NFC reader to pair with it, or to pick it for sending.</p>
        {#if failure}<p class="muted small">{failure}</p>{/if}
      {:else}
        <p>Tapping is not available</p>
        <p class="muted small">{reader.error.message}</p>
      {/if}
    </div>
  </div>
{/if}

<style>
  .bar {
    gap: 12px;
    padding: 10px 14px;
    border-radius: 10px;
    background: var(--sunken);
  }
</style>
