<script lang="ts">
  import type { Network } from '../../generated/Network';
  import Section from '../../lib/components/Section.svelte';
  import ChannelMap from './ChannelMap.svelte';
  import NetworkTable from './NetworkTable.svelte';

  let { networks, table = true }: { networks: Network[]; table?: boolean } = $props();

  const bands = $derived(
    (['2.4', '5', '6'] as const)
      .map((band) => ({ band, heard: networks.filter((network) => network.band === band) }))
      .filter(({ heard }) => heard.length > 0),
  );
</script>

{#if networks.length > 0}
  <Section title="Channels">
    <div>
      {#each bands as { band, heard } (band)}<ChannelMap {band} networks={heard} />{/each}
    </div>
  </Section>
  {#if table}<Section title="Networks"><NetworkTable {networks} /></Section>{/if}
{/if}

<style>
  div {
    display: grid;
    gap: 14px;
  }
</style>
