<!-- @component Asks whether a folder that a device has had before is an update or a second copy. -->
<script lang="ts">
  import Dialog from '../../lib/components/Dialog.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { baseName, deviceName } from '../../lib/format';
  import { attempt } from '../../lib/toasts.svelte';
  import { outbox } from './outbox.svelte';
  import { start } from './send';

  function answer(update: boolean) {
    const first = outbox.repeated.shift();
    if (first) void attempt(start(first.peer, { kind: 'files', paths: first.paths }, { update }));
  }

  const cancel = () => outbox.repeated.shift();
</script>

{#each outbox.repeated.slice(0, 1) as first (first)}
  <Dialog
    title="{deviceName(first.peer.name, first.peer.demo)} has had this before"
    onsubmit={() => answer(true)}
    oncancel={cancel}
  >
    <h3><Name name={first.paths.slice(0, 9).map(baseName).join(', ')} /></h3>
    <p class="muted">
      An update sends only what has changed. Old versions go to the trash there, edits made there
      are kept, and nothing is deleted.
    </p>
    {#snippet buttons()}
      <button type="button" onclick={cancel}>Cancel</button>
      <button type="button" onclick={() => answer(false)}>Send a new copy</button>
      <button class="primary">Update</button>
    {/snippet}
  </Dialog>
{/each}
