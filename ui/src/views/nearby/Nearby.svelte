<script lang="ts">
  import { onDestroy, onMount } from 'svelte';
  import type { State } from '../../generated/State';
  import DemoButton from '../../lib/components/DemoButton.svelte';
  import Empty from '../../lib/components/Empty.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Page from '../../lib/components/Page.svelte';
  import Section from '../../lib/components/Section.svelte';
  import { Direct } from '../../lib/direct.svelte';
  import { linkNames } from '../../lib/format';
  import { call, pickFiles, watchDrags, type Drag } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { isOver } from '../../lib/transfers';
  import Notices from '../settings/Notices.svelte';
  import QuickShareDialog from '../settings/QuickShareDialog.svelte';
  import AddDevice from './AddDevice.svelte';
  import DeviceCard from './DeviceCard.svelte';
  import DirectBar from './DirectBar.svelte';
  import FindPhone from './FindPhone.svelte';
  import LinkDialog from './LinkDialog.svelte';
  import { outbox } from './outbox.svelte';
  import QuickShareBar from './QuickShareBar.svelte';
  import { canReceive, sendPaths } from './send';
  import TapBar from './TapBar.svelte';

  const TAPPED_MS = 60_000;

  let { node }: { node: State } = $props();
  let dialog = $state<'add' | 'quick-share' | 'find-phone'>();
  let visibility = $state<DocumentVisibilityState>('visible');
  let dragTarget = $state<string>();

  const direct = new Direct(() => visibility === 'visible');
  const { settings } = $derived(node);
  const guests = $derived(node.peers.filter((peer) => peer.guest));
  const groups = $derived([
    { title: 'Your devices', peers: node.peers.filter((peer) => peer.paired) },
    { title: 'Other devices', peers: node.peers.filter((peer) => !canReceive(peer)) },
    ...[...new Set(guests.map(linkNames))].map((title) => ({
      title,
      peers: guests.filter((peer) => linkNames(peer) === title),
    })),
  ]);
  const unfinished = $derived(node.transfers.filter((transfer) => !isOver(transfer)));
  const subtitle = $derived(
    node.peers.some(canReceive)
      ? 'Drop files on a device, or paste, to send.'
      : 'Pair with a device once, then send it anything.',
  );

  const close = () => (dialog = undefined);
  const findPhone = () => (dialog = 'find-phone');

  function deviceAt(x: number, y: number) {
    const card = document.elementFromPoint(x, y)?.closest<HTMLElement>('[data-peer]');
    return node.peers.find((peer) => peer.id === card?.dataset.peer);
  }

  function onDrag(drag: Drag) {
    const peer = drag.kind === 'leave' ? undefined : deviceAt(drag.x, drag.y);
    dragTarget = drag.kind === 'over' ? peer?.id : undefined;
    if (drag.kind !== 'drop') return;
    const to = peer ?? node.peers.find(({ id }) => id === outbox.tapped);
    if (to) void sendPaths(to, drag.paths);
    else outbox.payload = { kind: 'files', paths: drag.paths };
  }

  async function sendToSeveral() {
    const paths = await pickFiles('Choose files to send');
    if (paths.length > 0) outbox.payload = { kind: 'files', paths };
  }

  function switchLocalSendOn() {
    void attempt(call({ command: 'change_settings', change: { localsend: true } }));
  }

  $effect(() => {
    if (outbox.tapped === null) return;
    const timer = setTimeout(() => (outbox.tapped = null), TAPPED_MS);
    return () => clearTimeout(timer);
  });

  onMount(() => watchDrags(onDrag));
  // A link is served only while it is shown, and does not come back unasked.
  onDestroy(() => ([outbox.linked, outbox.tapped] = [null, null]));
</script>

<svelte:document bind:visibilityState={visibility} />

<Page title="Nearby" {subtitle}>
  {#snippet actions()}
    {#if node.peers.filter(canReceive).length > 1}<button onclick={sendToSeveral}
        >Send to several</button
      >{/if}
    <button onclick={() => (outbox.linked = [])}><Icon name="link" />Share by link</button>
    <button onclick={() => (dialog = 'add')}><Icon name="plus" />Add by address</button>
  {/snippet}

  <Notices device={node.this} />

  {#if direct.status}<DirectBar status={direct.status} peers={node.peers} />{/if}
  {#if settings.quick_share}<QuickShareBar {settings} onfind={findPhone} />{/if}
  <TapBar active={visibility === 'visible'} onselect={(peer) => (outbox.tapped = peer)} />

  {#each groups.filter(({ peers }) => peers.length > 0) as { title, peers } (title)}
    <Section {title}>
      <ul>
        {#each peers as peer (peer.id)}
          <DeviceCard
            {peer}
            tapped={outbox.tapped === peer.id}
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
      text="Open Nearwave on another computer nearby and it appears here. An Android phone has Quick Share built in. Other devices need LocalSend, or just a browser."
    >
      {#if !settings.quick_share}
        <button onclick={() => (dialog = 'quick-share')}
          ><Icon name="phone" />Switch on Quick Share</button
        >
      {/if}
      {#if !settings.localsend && !settings.hidden}
        <button onclick={switchLocalSendOn}><Icon name="laptop" />Switch on LocalSend</button>
      {/if}
      <DemoButton />
    </Empty>
  {/each}
</Page>

{#if outbox.linked}<LinkDialog paths={outbox.linked} transfers={unfinished} />{/if}
{#if dialog === 'add'}
  <AddDevice addresses={node.this.addresses} onfind={findPhone} onclose={close} />
{:else if dialog === 'quick-share'}
  <QuickShareDialog {settings} onclose={close} />
{:else if dialog === 'find-phone'}
  <FindPhone onclose={close} />
{/if}

<style>
  ul {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(276px, 1fr));
    gap: 14px;
  }
</style>
