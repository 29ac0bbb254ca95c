<!-- @component Asks to whom something goes that was pasted, dropped beside the cards or sent from the file manager. -->
<script lang="ts">
  import { onMount } from 'svelte';
  import type { LocalPath } from '../../generated/LocalPath';
  import type { Peer } from '../../generated/Peer';
  import type { Settings } from '../../generated/Settings';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { baseName, count, deviceName, linkNames } from '../../lib/format';
  import { navigation } from '../../lib/navigation.svelte';
  import { subscribe, watchOutbox } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import FindPhone from './FindPhone.svelte';
  import FindPhoneButton from './FindPhoneButton.svelte';
  import { outbox } from './outbox.svelte';
  import { pasted } from './pasted';
  import { canReceive, send } from './send';

  let { peers, settings }: { peers: Peer[]; settings: Settings } = $props();
  let ticked = $state<string[]>([]);
  let finding = $state(false);
  let visibility = $state<DocumentVisibilityState>('visible');

  const { payload } = $derived(outbox);
  const recipients = $derived(peers.filter(canReceive));
  const chosen = $derived(recipients.filter(({ id }) => ticked.includes(id)));
  const quickShare = $derived(settings.quick_share && !settings.hidden);
  const wantsPhones = $derived(quickShare && payload !== null && visibility === 'visible');

  // The node lists phones only during a search, and Nearby may not be the open view.
  $effect(() => {
    if (!wantsPhones) return undefined;
    const ignore = () => undefined;
    return subscribe({ topic: 'direct', search: true }, ignore, ignore);
  });

  $effect(() => {
    if (payload && outbox.tapped) ticked = [outbox.tapped];
  });

  function close() {
    [outbox.payload, ticked, finding] = [null, [], false];
  }

  function standing(peer: Peer): string {
    if (!peer.verified && !peer.remembered)
      return ['Unverified', linkNames(peer)].filter(Boolean).join(' · ');
    return peer.links.length === 0 ? 'Out of reach' : '';
  }

  function submit() {
    if (!payload) return;
    for (const peer of chosen) void attempt(send(peer, payload));
    navigation.view = 'transfers';
    close();
  }

  function link(paths: LocalPath[]) {
    [outbox.linked, navigation.view] = [paths, 'nearby'];
    close();
  }

  function onpaste({ clipboardData: data, target }: ClipboardEvent) {
    if (
      !data ||
      document.querySelector('dialog') ||
      (target instanceof Element && target.closest('input, textarea'))
    )
      return;
    outbox.payload = pasted(data.getData('text/uri-list'), data.getData('text/plain'));
  }

  onMount(() =>
    watchOutbox(
      (paths) =>
        (outbox.payload = {
          kind: 'files',
          paths: [...(payload?.kind === 'files' ? payload.paths : []), ...paths],
        }),
    ),
  );
</script>

<svelte:document {onpaste} bind:visibilityState={visibility} />

{#if payload && finding}
  <FindPhone {payload} onsent={close} onclose={() => (finding = false)} />
{:else if payload}
  <Dialog
    title="Send {payload.kind === 'text' ? 'text' : count(payload.paths.length, 'item')} to…"
    onsubmit={submit}
    oncancel={close}
  >
    <div class="muted">
      <Name
        name={payload.kind === 'text'
          ? payload.text.slice(0, 200)
          : payload.paths.slice(0, 9).map(baseName).join(', ')}
      />
    </div>
    <div class="list">
      {#each recipients as peer (peer.id)}
        <label class="inline">
          <input
            type="checkbox"
            bind:group={ticked}
            value={peer.id}
            aria-label={deviceName(peer.name, peer.demo)}
          />
          <span class="grow"><Name name={peer.name} demo={peer.demo} /></span>
          <span class="muted small">{standing(peer)}</span>
        </label>
      {:else}
        <p>
          {quickShare
            ? 'Looking for phones. On the phone, open Quick Share and tap Receive.'
            : 'No device is paired yet. Pair with one under Nearby first.'}
        </p>
      {/each}
    </div>
    <FindPhoneButton quiet onclick={() => (finding = true)} />
    {#snippet buttons()}
      {#if payload.kind === 'files'}
        <button type="button" class="quiet" onclick={() => link(payload.paths)}
          >Share by link</button
        >
        <span class="grow"></span>
      {/if}
      <button type="button" onclick={close}>Cancel</button>
      <button class="primary" disabled={chosen.length === 0}>Send</button>
    {/snippet}
  </Dialog>
{/if}

<style>
  .list {
    max-height: 260px;
    overflow-y: auto;
  }

  label {
    gap: 12px;
    min-height: 38px;
    padding: 0 8px;
    border-radius: 9px;
    cursor: pointer;
  }

  label:hover {
    background: var(--sunken);
  }
</style>
