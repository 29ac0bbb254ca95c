<!-- @component Beside a running transfer: how its link is doing, and what holds it back. -->
<script lang="ts">
  import type { Transfer } from '../../generated/Transfer';
  import Signal from '../../lib/components/Signal.svelte';
  import { LINK_NAMES } from '../../lib/format';
  import { Watch } from '../../lib/health.svelte';
  import { showHealth } from '../../lib/navigation.svelte';

  let { transfer }: { transfer: Transfer } = $props();

  const own = new Watch('radio', () => null);
  // Only a paired device gives health data.
  const theirs = new Watch('radio', () => (transfer.verified ? transfer.peer : undefined));

  const ends = $derived(
    [own.report, theirs.report].filter(
      (report) => report?.status.kind === 'live' && report.samples.length > 0,
    ),
  );
  const signals = $derived(ends.flatMap((report) => report?.samples.at(-1)?.rssi_dbm ?? []));
  const { limit } = $derived(transfer);
</script>

<div class="inline small">
  <span class="muted">{transfer.demo ? 'Simulated link' : LINK_NAMES[transfer.link]}</span>
  {#if signals.length > 0}<span class="muted"><Signal level={Math.min(...signals)} /></span>{/if}
  <p class="grow">{limit?.text ?? ''}</p>
  {#if limit?.radio}
    <button class="quiet" onclick={() => showHealth(limit.radio === 'own' ? null : transfer.peer)}
      >See why</button
    >
  {/if}
</div>

<style>
  div {
    flex-wrap: wrap;
    gap: 2px 14px;
    min-height: 36px;
    padding: 0 12px;
    border-radius: 9px;
    background: var(--page);
  }

  p {
    min-width: 200px;
  }
</style>
