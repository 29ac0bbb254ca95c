<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import type { Transfer } from '../../generated/Transfer';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Progress from '../../lib/components/Progress.svelte';
  import Signal from '../../lib/components/Signal.svelte';
  import { deviceName, linkNames } from '../../lib/format';
  import { showHealth } from '../../lib/navigation.svelte';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { pinToCompare, progress, stageName, title } from '../../lib/transfers';
  import { canReceive, chooseFiles, chooseFolder } from './send';
  import SendText from './SendText.svelte';

  interface Props {
    peer: Peer;
    /** Whether files are being dragged over the card. */
    targeted: boolean;
    /** Whether a tap has picked it for sending. */
    tapped: boolean;
    transfer: Transfer | undefined;
  }

  let { peer, targeted, tapped, transfer }: Props = $props();
  let writing = $state(false);
  let filesButton = $state<HTMLButtonElement>();

  const name = $derived(deviceName(peer.name, peer.demo));
  const standing = $derived(
    peer.paired
      ? 'Paired'
      : peer.remembered
        ? 'Your phone'
        : peer.guest
          ? 'Unverified'
          : 'Not paired',
  );
  const pin = $derived(transfer && pinToCompare(transfer));
  const inReach = $derived(peer.links.length > 0);
  const reach = $derived(peer.demo ? 'Simulated' : linkNames(peer) || 'Out of reach');

  $effect(() => {
    if (tapped) filesButton?.focus();
  });
</script>

<li
  class="card"
  class:targeted={targeted || (tapped && !transfer)}
  class:stranger={!canReceive(peer)}
  data-peer={peer.id}
  aria-label={name}
>
  <div class="head inline">
    <Emblem
      icon={peer.guest ? 'phone' : 'laptop'}
      tone={(peer.paired || peer.remembered) && inReach ? 'accent' : 'neutral'}
      size={44}
    />
    <div class="grow">
      <h3><Name name={peer.name} demo={peer.demo} /></h3>
      <p class="muted small">{standing} · {reach}{peer.encrypted ? '' : ', not encrypted'}</p>
      {#if peer.signal_dbm !== null}<p class="muted small">
          <Signal level={peer.signal_dbm} />
        </p>{/if}
    </div>
    {#if peer.paired}
      <button
        class="quiet square"
        title="Wi-Fi health"
        aria-label="Wi-Fi health of {name}"
        onclick={() => showHealth(peer.id)}
      >
        <Icon name="health" />
      </button>
    {/if}
  </div>

  {#if canReceive(peer)}
    <div class="drop small" class:busy={transfer && !targeted}>
      {#if targeted}
        Release to send
      {:else if transfer}
        <p class="inline">
          <span class="grow"><Name name={title(transfer)} /></span>
          <span class="muted">{stageName(transfer)}</span>
        </p>
        {#if pin}
          <p class="pin figures">PIN {pin}</p>
        {:else}
          <Progress
            value={progress(transfer)}
            label={title(transfer)}
            moving={transfer.stage.kind === 'running'}
          />
        {/if}
      {:else if tapped}
        Tapped. Drop files anywhere, or choose below
      {:else}
        {inReach ? 'Drop files here' : 'Open Nearwave on it to send'}
      {/if}
    </div>
    <div class="send inline" role="group" aria-label="Send to {name}">
      <button bind:this={filesButton} onclick={() => chooseFiles(peer)}
        ><Icon name="file" size={16} />Files</button
      >
      <button onclick={() => chooseFolder(peer)}><Icon name="folder" size={16} />Folder</button>
      <button onclick={() => (writing = true)}><Icon name="text" size={16} />Text</button>
    </div>
  {:else}
    <button
      class="pair"
      aria-label="Pair with {name}"
      onclick={() => attempt(call({ command: 'pair', peer: peer.id }))}
    >
      {targeted ? 'Pair first, then send' : 'Pair'}
    </button>
  {/if}

  {#if writing}<SendText {peer} onclose={() => (writing = false)} />{/if}
</li>

<style>
  li {
    position: relative;
    display: flex;
    flex-direction: column;
    gap: 12px;
    min-width: 0;
    padding: 16px;
  }

  .head {
    gap: 12px;
    margin-bottom: auto;
  }

  h3 {
    font-size: 1.07rem;
  }

  .drop {
    display: flex;
    flex-direction: column;
    gap: 6px;
    justify-content: center;
    height: 64px;
    border: 1.5px dashed var(--line);
    border-radius: 10px;
    color: var(--muted);
    text-align: center;
  }

  .drop.busy {
    border-color: transparent;
    color: inherit;
    text-align: start;
  }

  .pin {
    border-radius: 9px;
    background: var(--accent-soft);
    color: var(--accent);
    font-size: 1.7rem;
    font-weight: 650;
    letter-spacing: 0.04em;
    text-align: center;
  }

  .stranger:hover,
  .targeted {
    border-color: var(--accent);
  }

  .targeted .drop {
    border-color: var(--accent);
    background: var(--accent-soft);
    color: var(--accent);
    font-weight: 600;
  }

  .send {
    gap: 6px;
  }

  .send button {
    flex: 1;
    gap: 5px;
    padding: 0;
  }

  .pair {
    border-color: transparent;
    background: var(--accent-soft);
    color: var(--accent);
    font-weight: 600;
  }

  /* The whole card is the button. */
  .pair::after {
    position: absolute;
    inset: 0;
    content: '';
  }
</style>
