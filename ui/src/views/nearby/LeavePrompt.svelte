<!-- @component Asks before a hotspot takes this computer off its network, whichever view is open. -->
<script lang="ts">
  import Dialog from '../../lib/components/Dialog.svelte';
  import { Direct } from '../../lib/direct.svelte';
  import { isolated } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';

  const direct = new Direct();
  const hotspot = $derived(direct.status?.hotspot);
  const answer = (leave: boolean) => attempt(call({ command: 'answer_hotspot', leave }));
</script>

{#if hotspot?.stage === 'asking'}
  <Dialog
    title="Leave {isolated(hotspot.leaves ?? 'the network')} for a while?"
    onsubmit={() => answer(true)}
    oncancel={() => answer(false)}
  >
    <p class="muted">
      A hotspot with {hotspot.peer_name ? isolated(hotspot.peer_name) : 'the other device'} needs this
      computer’s Wi-Fi. Calls and downloads stop meanwhile, and the network is joined again afterwards.
    </p>
    {#snippet buttons()}
      <button type="button" onclick={() => answer(false)}>Stay</button>
      <button class="primary">Leave and connect</button>
    {/snippet}
  </Dialog>
{/if}
