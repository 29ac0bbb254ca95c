<!--
  @component Shows a Quick Share QR code, and sends to the phone that scans it. It stays open while
  files are chosen, since the node forgets the phone soon after it stops looking.
-->
<script lang="ts">
  import { onMount } from 'svelte';
  import type { ApiError } from '../../generated/ApiError';
  import type { Payload } from '../../generated/Payload';
  import type { Peer } from '../../generated/Peer';
  import type { PhoneSearch } from '../../generated/PhoneSearch';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { isolated, linkNames } from '../../lib/format';
  import { navigation } from '../../lib/navigation.svelte';
  import { pickFiles, subscribe, watchHiding } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import QrCode from './QrCode.svelte';
  import { send } from './send';

  interface Props {
    /** With none, files are chosen once the phone has scanned. */
    payload?: Payload;
    onsent?: () => void;
    onclose: () => void;
  }

  let { payload, onsent, onclose }: Props = $props();
  let search = $state.raw<PhoneSearch | null>(null);
  let error = $state.raw<ApiError | null>(null);
  let hasGoneOn = false;

  const submission = new Submission();
  const phone = $derived(search?.scanned_by);

  function hear(update: PhoneSearch) {
    search = update;
    if (!update.scanned_by || hasGoneOn) return;
    hasGoneOn = true;
    goOn();
  }

  function goOn() {
    const to = phone;
    if (to) void submission.run(() => sendTo(to));
  }

  async function sendTo(to: Peer) {
    const chosen = payload ?? {
      kind: 'files',
      paths: await pickFiles(`Send files to ${isolated(to.name)}`),
    };
    if (chosen.kind === 'files' && chosen.paths.length === 0) return;
    await send(to, chosen);
    (onsent ?? onclose)();
    navigation.view = 'transfers';
  }

  onMount(() => subscribe({ topic: 'find_phone' }, hear, (end) => ([search, error] = [null, end])));
  onMount(() => watchHiding(onclose));
</script>

<Dialog
  title="Find a phone by QR code"
  error={error ?? submission.error}
  onsubmit={goOn}
  oncancel={onclose}
>
  {#if phone}
    <p class="muted" role="status">This phone has scanned the code.</p>
    <div class="phone inline">
      <Emblem icon="phone" />
      <div class="grow">
        <h3><Name name={phone.name} /></h3>
        <p class="muted small">Unverified · {linkNames(phone)}</p>
      </div>
    </div>
  {:else if search}
    <p class="muted">
      Scan this with the camera of an Android phone on the same network. {payload
        ? 'Sending then starts at once.'
        : 'Then choose what to send.'}
    </p>
    <QrCode rows={search.qr} label="QR code for Quick Share" />
    <p class="waiting inline muted small" role="status">
      <Icon name="spinner" size={14} />Waiting for the phone…
    </p>
  {:else if !error}
    <p class="muted">Making the code…</p>
  {/if}
  {#snippet buttons()}
    <button type="button" onclick={onclose}>Cancel</button>
    {#if phone}
      <button class="primary" disabled={submission.busy}
        >{payload ? 'Send' : 'Choose files…'}</button
      >
    {/if}
  {/snippet}
</Dialog>

<style>
  .phone {
    gap: 12px;
    padding: 12px;
    border: 1px solid var(--line);
    border-radius: 12px;
  }

  .waiting {
    align-self: center;
  }
</style>
