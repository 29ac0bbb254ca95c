<!-- @component One line on Wi-Fi Direct: a link being made, the link that is up, or what is in the way. -->
<script lang="ts">
  import type { DirectStatus } from '../../generated/DirectStatus';
  import type { Peer } from '../../generated/Peer';
  import Icon from '../../lib/components/Icon.svelte';
  import Stages from '../../lib/components/Stages.svelte';
  import { channelOf } from '../../lib/direct.svelte';
  import { isolated } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { attempt as report } from '../../lib/toasts.svelte';
  import HotspotDialog from './HotspotDialog.svelte';

  /** Under this key is the cause that the user has heard enough of. */
  const DISMISSED = 'dismissed-direct-problem';

  let { status, peers }: { status: DirectStatus; peers: Peer[] } = $props();
  let choosing = $state(false);
  let dismissed = $state(localStorage.getItem(DISMISSED));

  const { attempt, link, hotspot, problem, last_fault } = $derived(status);
  const members = $derived(
    peers.filter(({ id }) => link?.peers.includes(id)).map(({ name }) => isolated(name)),
  );
  const hasCard = $derived(
    !['no_card', 'no_network_manager', 'switched_off'].includes(problem?.cause ?? ''),
  );
  const close = () => report(call({ command: 'close_direct' }));

  function dismiss(cause: string) {
    dismissed = cause;
    localStorage.setItem(DISMISSED, cause);
  }
</script>

{#if hasCard || problem?.cause !== dismissed}
  <div class="inline bar" role="status">
    <Icon name={problem ? 'info' : 'nearby'} />
    <div class="grow">
      {#if hotspot}
        <p>
          {#if hotspot.code}
            {hotspot.stage === 'up' ? 'The hotspot is on' : 'Setting up a hotspot'}
          {:else}
            {hotspot.stage === 'up' ? 'On a hotspot' : 'Setting up a hotspot'} with {hotspot.peer_name
              ? isolated(hotspot.peer_name)
              : 'another device'}
          {/if}
        </p>
        {#if hotspot.code && hotspot.stage === 'up'}
          <p class="code figures">{hotspot.code}</p>
          <p class="muted small">
            To join it, choose “Use a hotspot” on the other device and type this code.
          </p>
        {/if}
        {#if hotspot.leaves}<p class="muted small">
            This computer returns to {isolated(hotspot.leaves)} afterwards.
          </p>{/if}
      {:else if attempt}
        <p>Making a direct link with {isolated(attempt.peer_name)}</p>
        <Stages stage={attempt.stage} />
      {:else if link}
        <p>
          {[`Direct link with ${members.join(', ') || 'another device'}`, channelOf(link)]
            .filter(Boolean)
            .join(' · ')}
        </p>
        {#if link.narrow_because}<p class="muted small">{link.narrow_because}</p>{/if}
      {:else if problem}
        <p>Wi-Fi Direct is not available</p>
        <p class="muted small">{problem.message}</p>
      {:else}
        <p>
          {status.ready
            ? 'Wi-Fi Direct is on: devices nearby need no router.'
            : 'Starting Wi-Fi Direct…'}
        </p>
      {/if}
      {#if last_fault && last_fault !== problem?.message}<p class="muted small">
          {last_fault}
        </p>{/if}
    </div>
    {#if attempt || link || hotspot}
      <button onclick={close}>{link || hotspot?.stage === 'up' ? 'Disconnect' : 'Cancel'}</button>
    {:else if hasCard}
      <button class:quiet={!problem} onclick={() => (choosing = true)}>Use a hotspot</button>
    {:else if problem}
      <button
        class="quiet square"
        title="Dismiss"
        aria-label="Dismiss the note on Wi-Fi Direct"
        onclick={() => dismiss(problem.cause)}
      >
        <Icon name="close" />
      </button>
    {/if}
  </div>
{/if}

{#if choosing}<HotspotDialog {peers} onclose={() => (choosing = false)} />{/if}

<style>
  .code {
    color: var(--accent);
    font-size: 1.7rem;
    font-weight: 650;
    letter-spacing: 0.04em;
  }

  .bar {
    gap: 12px;
    padding: 10px 14px;
    border-radius: 10px;
    background: var(--sunken);
  }
</style>
