<script lang="ts">
  import { onMount } from 'svelte';
  import type { ErrorCode } from './generated/ErrorCode';
  import Empty from './lib/components/Empty.svelte';
  import Toasts from './lib/components/Toasts.svelte';
  import { Connection } from './lib/connection.svelte';
  import { navigation } from './lib/navigation.svelte';
  import { watchHiding } from './lib/shell';
  import Sidebar from './Sidebar.svelte';
  import Health from './views/health/Health.svelte';
  import AgainPrompt from './views/nearby/AgainPrompt.svelte';
  import LeavePrompt from './views/nearby/LeavePrompt.svelte';
  import Nearby from './views/nearby/Nearby.svelte';
  import { outbox } from './views/nearby/outbox.svelte';
  import PairingPrompt from './views/nearby/PairingPrompt.svelte';
  import PinPrompt from './views/nearby/PinPrompt.svelte';
  import SendPrompt from './views/nearby/SendPrompt.svelte';
  import Settings from './views/settings/Settings.svelte';
  import OfferPrompt from './views/transfers/OfferPrompt.svelte';
  import Outcomes from './views/transfers/Outcomes.svelte';
  import Transfers from './views/transfers/Transfers.svelte';

  const VIEWS = { nearby: Nearby, transfers: Transfers, health: Health, settings: Settings };
  const FAILURES: Partial<Record<ErrorCode, string>> = {
    store: 'Nearwave cannot use its saved data',
    already_running: 'Nearwave is already running',
  };

  const connection = new Connection();
  const node = $derived(connection.state);
  const View = $derived(VIEWS[navigation.view]);

  onMount(() => connection.open());
  // Nothing is measured, and no link is served, for a window in the tray.
  onMount(() => watchHiding(() => ([navigation.view, outbox.linked] = ['nearby', null])));
</script>

{#if connection.error}
  {@const { code, message } = connection.error}
  {@const title = FAILURES[code] ?? (node ? 'Nearwave has stopped' : 'Nearwave could not start')}
  <main class="alone">
    <Empty icon="problem" tone="problem" {title} text={message}>
      <button class="primary" onclick={() => connection.retry()}>Try again</button>
    </Empty>
  </main>
{:else if node}
  <div class="window">
    <Sidebar {node} />
    {#key View}<main><View {node} /></main>{/key}
  </div>
  <PairingPrompt pairings={node.pairings} />
  <LeavePrompt />
  <SendPrompt peers={node.peers} settings={node.settings} />
  <PinPrompt />
  <AgainPrompt />
  <OfferPrompt {node} />
  <Outcomes transfers={node.transfers} />
  <Toasts />
{:else}
  <main class="alone"><Empty icon="spinner" title="Starting Nearwave" /></main>
{/if}

<style>
  .window {
    display: flex;
  }

  main {
    position: relative;
    flex: 1;
    min-width: 0;
    height: 100vh;
    overflow-y: auto;
  }

  .alone {
    display: flex;
  }
</style>
