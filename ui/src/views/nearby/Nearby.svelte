<script lang="ts">
  import { onMount } from 'svelte';
  import type { State } from '../../generated/State';
  import DemoButton from '../../lib/components/DemoButton.svelte';
  import Empty from '../../lib/components/Empty.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Notice from '../../lib/components/Notice.svelte';
  import Page from '../../lib/components/Page.svelte';
  import Section from '../../lib/components/Section.svelte';
  import { Direct } from '../../lib/direct.svelte';
  import { watchDrags, type Drag } from '../../lib/shell';
  import { toasts } from '../../lib/toasts.svelte';
  import { isOver } from '../../lib/transfers';
  import AddDevice from './AddDevice.svelte';
  import DeviceCard from './DeviceCard.svelte';
  import DirectBar from './DirectBar.svelte';
  import { sendPaths } from './send';

  let { node }: { node: State } = $props();
  let adding = $state(false);
  let visibility = $state<DocumentVisibilityState>('visible');
  let dragTarget = $state<string>();

  const direct = new Direct(() => visibility === 'visible');
  const groups = $derived([
    { title: 'Your devices', peers: node.peers.filter((peer) => peer.paired) },
    { title: 'Other devices', peers: node.peers.filter((peer) => !peer.paired) },
  ]);
  const unfinished = $derived(node.transfers.filter((transfer) => !isOver(transfer)));
  const subtitle = $derived(
    node.peers.some((peer) => peer.paired)
      ? 'Drop files on a device to send them.'
      : 'Pair with a device once, then send it anything.',
  );

  function deviceAt(x: number, y: number) {
    const card = document.elementFromPoint(x, y)?.closest<HTMLElement>('[data-peer]');
    return node.peers.find((peer) => peer.id === card?.dataset.peer);
  }

  function onDrag(drag: Drag) {
    const peer = drag.kind === 'leave' ? undefined : deviceAt(drag.x, drag.y);
    dragTarget = drag.kind === 'over' ? peer?.id : undefined;
    if (drag.kind !== 'drop') return;
    if (peer) void sendPaths(peer, drag.paths);
    else
      toasts.show({ message: 'Nothing was sent. Drop files on a device’s card.', tone: 'problem' });
  }

  onMount(() => watchDrags(onDrag));
</script>

<svelte:document bind:visibilityState={visibility} />

<Page title="Nearby" {subtitle}>
  {#snippet actions()}
    <button onclick={() => (adding = true)}><Icon name="plus" />Add by address</button>
  {/snippet}

  {#each node.this.notices as text, index (index)}<Notice {text} />{/each}

  {#each groups.filter(({ peers }) => peers.length > 0) as { title, peers } (title)}
    <Section {title}>
      <ul>
        {#each peers as peer (peer.id)}
          <DeviceCard
            {peer}
            targeted={dragTarget === peer.id}
            transfer={unfinished.findLast((transfer) => transfer.peer === peer.id)}
          />
        {/each}
      </ul>
    </Section>
  {:else}
    <Empty
      icon="nearby"
      title="Looking for devices"
      text="Open Nearwave on another computer  nearby and it appears here. With no other computer at hand, try it on a simulated one."
    >
      <DemoButton />
    </Empty>
  {/each}

  {#if direct.status}<div class="foot">
      <DirectBar status={direct.status} peers={node.peers} />
    </div>{/if}
</Page>

{#if adding}<AddDevice addresses={node.this.addresses} onclose={() => (adding = false)} />{/if}

<style>
  .foot {
    position: sticky;
    bottom: 12px;
    margin-top: auto;
  }

  ul {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(276px, 1fr));
    gap: 14px;
  }
</style>
