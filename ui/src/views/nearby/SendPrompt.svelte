<!-- @component Asks to whom something goes that was pasted, dropped beside the cards or sent from the file manager. -->
<script lang="ts">
  import { onMount } from 'svelte';
  import type { LocalPath } from '../../generated/LocalPath';
  import type { Peer } from '../../generated/Peer';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { baseName, count, deviceName } from '../../lib/format';
  import { navigation } from '../../lib/navigation.svelte';
  import { watchOutbox } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { outbox } from './outbox.svelte';
  import { pasted } from './pasted';
  import { canReceive, send } from './send';

  let { peers }: { peers: Peer[] } = $props();
  let ticked = $state<string[]>([]);

  const { payload } = $derived(outbox);
  const recipients = $derived(peers.filter(canReceive));
  const chosen = $derived(recipients.filter(({ id }) => ticked.includes(id)));

  $effect(() => {
    if (payload && outbox.tapped) ticked = [outbox.tapped];
  });

  function close() {
    [outbox.payload, ticked] = [null, []];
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

<svelte:document {onpaste} />

{#if payload}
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
          <span class="muted small"
            >{!peer.verified && !peer.remembered
              ? 'Unverified'
              : peer.links.length === 0
                ? 'Out of reach'
                : ''}</span
          >
        </label>
      {:else}
        <p>No device is paired yet. Pair with one under Nearby first.</p>
      {/each}
    </div>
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
