<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import type { SpeedResult } from '../../generated/SpeedResult';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Facts from '../../lib/components/Facts.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import { deviceName, LINK_NAMES } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import { onMount } from 'svelte';

  let { peer, onclose }: { peer: Peer; onclose: () => void } = $props();
  let result = $state.raw<SpeedResult>();

  const submission = new Submission();
  const mbit = (bps: number) => `${(bps / 1e6).toFixed(bps < 1e8 ? 1 : 0)} Mbit/s`;

  const loaded = (ms: number | null) => (ms ? `${ms.toFixed(1)} ms round trip` : 'Not measured');

  function test() {
    result = undefined;
    void submission.run(
      async () => (result = await call({ command: 'speed_test', peer: peer.id, via: null })),
    );
  }

  onMount(test);
</script>

<Dialog
  title="Speed to {deviceName(peer.name, peer.demo)}"
  error={submission.error}
  onsubmit={test}
  oncancel={onclose}
>
  <div role="status">
    {#if result}
      <Facts
        facts={{
          Sending: mbit(result.send_bps),
          Receiving: mbit(result.receive_bps),
          'Round trip': `${result.latency_ms.toFixed(1)} ms, at worst ${result.worst_latency_ms.toFixed(1)} ms`,
          'While sending': loaded(result.sending_latency_ms),
          'While receiving': loaded(result.receiving_latency_ms),
          Link: result.demo ? 'Inside this computer, not a radio' : LINK_NAMES[result.link],
        }}
      />
    {:else if submission.busy}
      <p class="inline muted"><Icon name="spinner" />Measuring for a few seconds…</p>
    {/if}
  </div>
  {#snippet buttons()}
    <button type="button" onclick={onclose}>Close</button>
    <button class="primary" disabled={submission.busy}>Test again</button>
  {/snippet}
</Dialog>

<style>
  div {
    min-height: 138px;
  }
</style>
