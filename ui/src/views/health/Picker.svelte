<!-- @component Chooses whose Wi-Fi to show: from a list, or by typing an address. -->
<script lang="ts">
  import Dialog from '../../lib/components/Dialog.svelte';

  /** `null` is this computer, and `undefined` nobody. */
  type Target = string | null | undefined;

  interface Props {
    label: string;
    choices: [Target, string][];
    target: Target;
    onchoose: (target: Target) => void;
  }

  let { label, choices, target, onchoose }: Props = $props();
  let address = $state<string>();

  const listed = $derived<[Target, string][]>(
    choices.some(([each]) => each === target) ? choices : [...choices, [target, String(target)]],
  );
  const chosen = $derived(listed.findIndex(([each]) => each === target));

  function onchange({ currentTarget: select }: { currentTarget: HTMLSelectElement }) {
    const choice = listed[select.selectedIndex];
    select.selectedIndex = chosen;
    if (choice) onchoose(choice[0]);
    else address = '';
  }

  function watchAddress() {
    onchoose(address?.trim());
    address = undefined;
  }
</script>

<select aria-label={label} value={chosen} {onchange}>
  {#each listed as [, name], index (index)}<option value={index}>{name}</option>{/each}
  <option value={-1}>A device by address…</option>
</select>

{#if address !== undefined}
  <Dialog
    title="Watch a device by address"
    onsubmit={watchAddress}
    oncancel={() => (address = undefined)}
  >
    <p class="muted">
      This works with any device that answers qWave queries, such as a Nearwave that shares its
      Wi-Fi health with anyone.
    </p>
    <input
      bind:value={address}
      aria-label="Address"
      placeholder="Such as 192.168.1.20"
      spellcheck="false"
    />
    {#snippet buttons()}
      <button type="button" onclick={() => (address = undefined)}>Cancel</button>
      <button class="primary" disabled={!address?.trim()}>Watch</button>
    {/snippet}
  </Dialog>
{/if}
