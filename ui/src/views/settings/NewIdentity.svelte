<!-- @component The way out for one of two computers that share a copied identity. -->
<script lang="ts">
  import Dialog from '../../lib/components/Dialog.svelte';
  import { call } from '../../lib/shell';
  import { attempt, toasts } from '../../lib/toasts.svelte';

  let asking = $state(false);

  async function renew() {
    asking = false;
    if (await attempt(call({ command: 'new_identity' })))
      toasts.show({ message: 'This computer has a new identity.', tone: 'good' });
  }
</script>

<button onclick={() => (asking = true)}>New identity…</button>

{#if asking}
  <Dialog
    title="Give this computer a new identity?"
    onsubmit={renew}
    oncancel={() => (asking = false)}
  >
    <p class="muted">
      You will have to pair it with your other devices again. Its settings, history and files stay,
      and the other computer keeps its pairings.
    </p>
    {#snippet buttons()}
      <button type="button" onclick={() => (asking = false)}>Cancel</button>
      <button class="danger">Change identity</button>
    {/snippet}
  </Dialog>
{/if}
