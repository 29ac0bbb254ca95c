<script lang="ts">
  import type { State } from '../../generated/State';
  import Empty from '../../lib/components/Empty.svelte';
  import Page from '../../lib/components/Page.svelte';
  import Section from '../../lib/components/Section.svelte';
  import { baseName } from '../../lib/format';
  import { navigation } from '../../lib/navigation.svelte';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { isOver } from '../../lib/transfers';
  import TransferRow from './TransferRow.svelte';

  let { node }: { node: State } = $props();

  const newestFirst = $derived([...node.transfers].reverse());
  const past = $derived(newestFirst.filter(isOver));
  const groups = $derived([
    { title: 'In progress', transfers: newestFirst.filter((transfer) => !isOver(transfer)) },
    { title: 'Earlier', transfers: past },
  ]);
</script>

<Page title="Transfers" subtitle="What you have sent and received.">
  {#snippet actions()}
    {#if past.length > 0}
      <button
        title="The files stay where they are"
        onclick={() => attempt(call({ command: 'clear_history' }))}>Clear history</button
      >
    {/if}
  {/snippet}

  {#each groups.filter(({ transfers }) => transfers.length > 0) as { title, transfers } (title)}
    <Section {title}>
      <ul class="card rows">
        {#each transfers as transfer (transfer.id)}<TransferRow {transfer} />{/each}
      </ul>
    </Section>
  {:else}
    <Empty
      icon="transfers"
      title="No transfers yet"
      text="Drop files on a paired device to send them. What others send you is saved in {baseName(
        node.settings.download_dir,
      )}."
    >
      <button class="primary" onclick={() => (navigation.view = 'nearby')}>Find a device</button>
    </Empty>
  {/each}
</Page>
