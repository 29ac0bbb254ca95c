<!-- @component Asks for the PIN of a guest that has turned something away, and sends it again. -->
<script lang="ts">
  import Dialog from '../../lib/components/Dialog.svelte';
  import { isolated, linkNames } from '../../lib/format';
  import { attempt } from '../../lib/toasts.svelte';
  import { outbox } from './outbox.svelte';
  import { start } from './send';

  let pin = $state('');

  function close() {
    pin = '';
    return outbox.locked.shift();
  }

  function submit() {
    const [typed, first] = [pin.trim(), close()];
    if (first) void attempt(start(first.peer, first.payload, { pin: typed }));
  }
</script>

{#each outbox.locked.slice(0, 1) as first (first)}
  <Dialog
    title="{isolated(first.peer.name)} asks for a PIN"
    error={first.wrongPin ? { code: 'pin', message: 'That PIN was wrong.' } : null}
    onsubmit={submit}
    oncancel={close}
  >
    <p class="muted">It is in the {linkNames(first.peer)} settings on that device.</p>
    <input bind:value={pin} aria-label="PIN" autocomplete="off" spellcheck="false" />
    {#snippet buttons()}
      <button type="button" onclick={close}>Cancel</button>
      <button class="primary" disabled={pin.trim() === ''}>Send</button>
    {/snippet}
  </Dialog>
{/each}
