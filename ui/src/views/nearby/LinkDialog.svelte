<!-- @component Shares files with any browser, and takes its uploads, for as long as this is open. -->
<script lang="ts">
  import type { ApiError } from '../../generated/ApiError';
  import type { LocalPath } from '../../generated/LocalPath';
  import type { SharedLink } from '../../generated/SharedLink';
  import type { Transfer } from '../../generated/Transfer';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Notice from '../../lib/components/Notice.svelte';
  import Progress from '../../lib/components/Progress.svelte';
  import { count, size } from '../../lib/format';
  import { pickFiles, subscribe } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { progress, title } from '../../lib/transfers';
  import { outbox } from './outbox.svelte';
  import QrCode from './QrCode.svelte';

  let { paths, transfers }: { paths: LocalPath[]; transfers: Transfer[] } = $props();
  let link = $state.raw<SharedLink | null>(null);
  let error = $state.raw<ApiError | null>(null);
  let chosen = $state(0);

  const address = $derived(link?.addresses[chosen] ?? link?.addresses[0]);
  const uploads = $derived(
    transfers.filter(({ link, stage }) => link === 'browser' && stage.kind === 'running'),
  );

  $effect(() => {
    error = null;
    return subscribe(
      { topic: 'link', paths, seconds: null },
      (update) => (link = update),
      (end) => ([link, error] = [null, end]),
    );
  });

  function close() {
    outbox.linked = null;
  }

  async function choose() {
    const picked = await attempt(pickFiles('Choose files to share'));
    if (picked?.length) outbox.linked = picked;
  }

  function facts({ files, bytes, downloading, downloaded, expires_ms }: SharedLink): string[] {
    const time = new Date(expires_ms).toLocaleTimeString(undefined, { timeStyle: 'short' });
    return [
      files > 0 ? `${count(files, 'file')}, ${size(bytes)}` : 'For uploads only',
      ...(downloading > 0 ? [`${downloading} downloading`] : []),
      ...(downloaded > 0 ? [`${downloaded} downloaded`] : []),
      `until ${time}`,
    ];
  }
</script>

<Dialog title="Share by link" {error} onsubmit={close} oncancel={close}>
  {#if link && address}
    <p class="muted">Scan this with a phone on the same network, to download or to send here.</p>
    <QrCode rows={address.qr} label="QR code of the address" />
    <div class="centred">
      <p class="url small">{address.url}</p>
      <p class="muted small" role="status">{facts(link).join(' · ')}</p>
    </div>
    {#if link.addresses.length > 1}
      <select bind:value={chosen} aria-label="Network">
        {#each link.addresses as { interface: name, url }, index (index)}
          <option value={index}>{name}: {new URL(url).hostname}</option>
        {/each}
      </select>
    {/if}
    {#if link.notes.length > 0}
      <details class="small">
        <summary>{count(link.notes.length, 'note')}</summary>
        {#each link.notes as note, index (index)}<p>{note}</p>{/each}
      </details>
    {/if}
    {#each uploads as upload (upload.id)}
      <div class="small">
        <Name name="Receiving {title(upload)}" />
        <Progress value={progress(upload)} label={title(upload)} moving />
      </div>
    {/each}
    <Notice text="Not encrypted: others on this network may be able to read what is shared." />
  {:else if link}
    <p>This computer is on no network. Join the phone’s network, and the link appears here.</p>
  {:else if !error}
    <p class="muted">Making the link…</p>
  {/if}
  {#snippet buttons()}
    <button type="button" onclick={choose}>Choose files…</button>
    <button class="primary">{error ? 'Close' : 'Stop sharing'}</button>
  {/snippet}
</Dialog>

<style>
  .centred {
    text-align: center;
  }

  select {
    align-self: center;
  }

  .url {
    overflow-wrap: anywhere;
    -webkit-user-select: all;
    user-select: all;
  }
</style>
