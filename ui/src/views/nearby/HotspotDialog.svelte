<!-- @component Starts or joins a hotspot, for cards with no Wi-Fi Direct. -->
<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import Dialog from '../../lib/components/Dialog.svelte';
  import { isolated } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import { attempt } from '../../lib/toasts.svelte';

  let { peers, onclose }: { peers: Peer[]; onclose: () => void } = $props();
  let code = $state('');

  const submission = new Submission();

  function start(peer: string | null) {
    void attempt(call({ command: 'start_hotspot', peer }));
    onclose();
  }

  function join() {
    void submission.run(async () => {
      await call({ command: 'join_hotspot', code });
      onclose();
    });
  }
</script>

<Dialog title="Use a hotspot" error={submission.error} onsubmit={join} oncancel={onclose}>
  <p class="muted">
    This links two computers that have no Wi-Fi Direct. Both leave their Wi-Fi network meanwhile,
    after asking.
  </p>
  {#each peers.filter((peer) => peer.paired && !peer.demo) as peer (peer.id)}
    <button type="button" onclick={() => start(peer.id)}
      ><span>Connect to {isolated(peer.name)}</span></button
    >
  {/each}
  <button type="button" onclick={() => start(null)}>Show a code for a new device</button>
  <input
    bind:value={code}
    aria-label="Hotspot code"
    placeholder="Or type the other device’s code"
    spellcheck="false"
  />
  {#snippet buttons()}
    <button type="button" onclick={onclose}>Cancel</button>
    <button class="primary" disabled={submission.busy || code.trim() === ''}
      >{submission.busy ? 'Joining…' : 'Join'}</button
    >
  {/snippet}
</Dialog>

<style>
  span {
    overflow: hidden;
    text-overflow: ellipsis;
  }
</style>
