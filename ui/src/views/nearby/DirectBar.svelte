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

  let { status, peers }: { status: DirectStatus; peers: Peer[] } = $props();

  const { attempt, link, problem, last_fault } = $derived(status);
  const members = $derived(
    peers.filter(({ id }) => link?.peers.includes(id)).map(({ name }) => isolated(name)),
  );
  const close = () => report(call({ command: 'close_direct' }));
</script>

<div class="inline bar" role="status">
  <Icon name={problem ? 'info' : 'nearby'} />
  <div class="grow">
    {#if attempt}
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
      <p>Sharing without a router is not available</p>
      <p class="muted small">{problem.message}</p>
    {:else}
      <p>
        {status.ready
          ? 'Wi-Fi Direct is on: devices nearby need no router.'
          : 'Starting Wi-Fi Direct…'}
      </p>
    {/if}
    {#if last_fault && last_fault !== problem?.message}<p class="muted small">{last_fault}</p>{/if}
  </div>
  {#if attempt || link}<button onclick={close}>{attempt ? 'Cancel' : 'Disconnect'}</button>{/if}
</div>

<style>
  .bar {
    gap: 12px;
    padding: 10px 14px;
    border-radius: 10px;
    background: var(--sunken);
  }
</style>
