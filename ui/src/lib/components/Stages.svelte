<!-- @component The steps of making a direct link, with the current one marked. -->
<script lang="ts">
  import type { DirectStage } from '../../generated/DirectStage';
  import { STAGE_NAMES } from '../direct.svelte';
  import Icon from './Icon.svelte';

  let { stage }: { stage: DirectStage } = $props();

  const now = $derived(Object.keys(STAGE_NAMES).indexOf(stage));
</script>

<ul class="inline small" aria-label="Making a direct link">
  {#each Object.values(STAGE_NAMES) as name, index (name)}
    <li
      class="inline"
      class:muted={index !== now}
      aria-current={index === now ? 'step' : undefined}
    >
      {#if index <= now}<Icon name={index < now ? 'check' : 'spinner'} size={14} />{/if}{name}
    </li>
  {/each}
</ul>

<style>
  ul {
    flex-wrap: wrap;
    gap: 4px 16px;
  }

  li {
    gap: 5px;
  }

  [aria-current] {
    color: var(--accent);
    font-weight: 600;
  }
</style>
