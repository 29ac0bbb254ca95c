<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { deviceName } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import Switch from './Switch.svelte';

  let { peers }: { peers: Peer[] } = $props();
  let leaving = $state.raw<Peer>();

  function answer(unpair: boolean) {
    if (unpair && leaving) void attempt(call({ command: 'unpair', peer: leaving.id }));
    leaving = undefined;
  }
</script>

<ul class="card rows">
  {#each peers as peer (peer.id)}
    {@const name = deviceName(peer.name, peer.demo)}
    <li class="inline">
      <Emblem icon="laptop" tone="accent" size={34} />
      <h3 class="grow"><Name name={peer.name} demo={peer.demo} /></h3>
      <span class="muted small" aria-hidden="true">Always accept</span>
      <Switch
        label="Always accept from {name}"
        on={peer.always_accept}
        onchange={(always) =>
          attempt(call({ command: 'set_always_accept', peer: peer.id, always }))}
      />
      <button class="danger" aria-label="Unpair {name}" onclick={() => (leaving = peer)}
        >Unpair</button
      >
    </li>
  {:else}
    <li class="muted">None yet. Click a device under Nearby to pair with it.</li>
  {/each}
</ul>

{#if leaving}
  <Dialog
    title="Unpair {deviceName(leaving.name, leaving.demo)}?"
    onsubmit={() => answer(true)}
    oncancel={() => answer(false)}
  >
    <p class="muted">
      Transfers with it stop at once, and it can no longer send to this computer or see its Wi-Fi
      health. Files you have received stay.
    </p>
    {#snippet buttons()}
      <button type="button" onclick={() => answer(false)}>Cancel</button>
      <button class="danger">Unpair</button>
    {/snippet}
  </Dialog>
{/if}

<style>
  li {
    gap: 12px;
  }

  h3 {
    font-weight: 500;
  }

  li button {
    margin-left: 8px;
  }
</style>
