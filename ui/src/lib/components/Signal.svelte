<script lang="ts">
  import { dbm } from '../format';

  /** The level from which each bar is lit. */
  const BARS = [-90, -75, -67, -55];

  let { level }: { level: number } = $props();
</script>

<span class="inline figures">
  <svg viewBox="0 0 15 12" width="15" height="12" role="img" aria-label="Signal">
    {#each BARS as from, bar (from)}
      <rect
        x={bar * 4}
        y={9 - bar * 3}
        width="3"
        height={3 + bar * 3}
        rx="1"
        class:lit={level >= from}
      />
    {/each}
  </svg>
  {dbm(level)}
</span>

<style>
  span {
    white-space: nowrap;
  }

  svg {
    flex: none;
    fill: var(--line);
  }

  .lit {
    fill: var(--accent);
  }
</style>
