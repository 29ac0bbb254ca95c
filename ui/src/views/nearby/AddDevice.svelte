<script lang="ts">
  import Dialog from '../../lib/components/Dialog.svelte';
  import Facts from '../../lib/components/Facts.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import { call } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import FindPhoneButton from './FindPhoneButton.svelte';

  interface Props {
    addresses: string[];
    onfind: () => void;
    onclose: () => void;
  }

  let { addresses, onfind, onclose }: Props = $props();
  let address = $state('');

  const submission = new Submission();

  function add() {
    void submission.run(async () => {
      await call({ command: 'resolve', peer: address.trim() });
      onclose();
    });
  }
</script>

<Dialog title="Add a device by address" error={submission.error} onsubmit={add} oncancel={onclose}>
  <p class="muted">
    Some networks keep devices from finding each other. The other device shows its address in
    Settings.
  </p>
  <input
    bind:value={address}
    aria-label="Address"
    placeholder="Such as 192.168.1.20"
    spellcheck="false"
  />
  <Facts facts={{ 'This computer': addresses.join('\n') }} />
  <div><FindPhoneButton onclick={onfind} /></div>
  {#snippet buttons()}
    <button type="button" onclick={onclose}>Cancel</button>
    <button class="primary" disabled={submission.busy || address.trim() === ''}>
      {#if submission.busy}<Icon name="spinner" />{/if}Add
    </button>
  {/snippet}
</Dialog>
