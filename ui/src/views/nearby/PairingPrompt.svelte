<!-- @component Shows pairings one at a time, whichever view is open, and tells how each ends. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import { SvelteSet } from 'svelte/reactivity';
  import type { Pairing } from '../../generated/Pairing';
  import type { PairingId } from '../../generated/PairingId';
  import Dialog from '../../lib/components/Dialog.svelte';
  import { deviceName } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { attempt, toasts } from '../../lib/toasts.svelte';
  import PairingDialog from './PairingDialog.svelte';

  let { pairings }: { pairings: Pairing[] } = $props();

  const isOver = ({ stage }: Pairing) => stage.kind === 'paired' || stage.kind === 'failed';
  const closed = new SvelteSet<PairingId>(
    untrack(() => pairings.filter(isOver).map(({ id }) => id)),
  );
  /** A failure stays on screen after the node has forgotten it. */
  let failure = $state.raw<Pairing>();

  /** A pairing that may have left a stale entry behind. */
  let renewed = $state.raw<Pairing>();

  // A stranger's attempt earns the screen only when it has a code to compare.
  const listed = $derived(
    pairings.filter(({ id, incoming, code }) => !closed.has(id) && (!incoming || code !== null)),
  );
  const current = $derived(listed.find((pairing) => !isOver(pairing)) ?? failure);

  $effect(() => {
    for (const pairing of listed.filter(isOver)) untrack(() => conclude(pairing));
  });

  function conclude(pairing: Pairing) {
    closed.add(pairing.id);
    failure = pairing.stage.kind === 'failed' ? pairing : undefined;
    if (failure) return;
    const name = deviceName(pairing.peer_name, pairing.demo);
    toasts.show({ message: `Paired with ${name}.`, tone: 'good' });
    if (pairing.replaces !== null) renewed = pairing;
  }

  function replace(agreed: boolean) {
    const peer = renewed?.replaces;
    if (agreed && peer) void attempt(call({ command: 'unpair', peer }));
    renewed = undefined;
  }

  function answer(pairing: Pairing, confirm: boolean) {
    failure = undefined;
    if (isOver(pairing)) return;
    const { id } = pairing;
    if (!confirm) closed.add(id);
    void attempt(call({ command: 'answer_pairing', id, confirm }));
  }
</script>

{#each current ? [current] : [] as pairing (pairing.id)}
  <PairingDialog {pairing} onanswer={(confirm) => answer(pairing, confirm)} />
{/each}

{#if renewed && !current}
  <Dialog
    title="Replace the old entry for {deviceName(renewed.peer_name, renewed.demo)}?"
    onsubmit={() => replace(true)}
    oncancel={() => replace(false)}
  >
    <p class="muted">
      Another paired device has this name and is out of reach. If it is the same computer, with
      Nearwave set up afresh, the old entry will never work again. Replace unpairs it.
    </p>
    {#snippet buttons()}
      <button type="button" onclick={() => replace(false)}>Keep both</button>
      <button class="primary">Replace</button>
    {/snippet}
  </Dialog>
{/if}
