<!-- @component A row for each LocalSend device that is remembered. -->
<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { isolated } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import Switch from './Switch.svelte';

  let phones = $state.raw<Peer[]>([]);

  async function load() {
    // A node from an earlier release knows of none.
    phones = await call({ command: 'phones' }).catch(() => []);
  }

  const change = (request: Promise<unknown>) => attempt(request).then(load);

  void load();
</script>

{#each phones as { id: peer, name, always_accept } (peer)}
  <div class="inline">
    <Emblem icon="phone" tone="accent" size={34} />
    <h3 class="grow"><Name {name} /></h3>
    <span class="muted small" aria-hidden="true">Always accept</span>
    <Switch
      label="Always accept from {isolated(name)}"
      on={always_accept}
      onchange={(on) => change(call({ command: 'remember_phone', peer, always_accept: on }))}
    />
    <button
      class="danger"
      aria-label="Forget {isolated(name)}"
      onclick={() => change(call({ command: 'forget_phone', peer }))}>Forget</button
    >
  </div>
{/each}

<style>
  div {
    gap: 12px;
  }

  h3 {
    font-weight: 500;
  }
</style>
