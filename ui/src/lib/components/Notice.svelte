<!-- @component Warnings, with a button for their remedy if there is one. -->
<script lang="ts">
  import type { Snippet } from 'svelte';
  import Icon from './Icon.svelte';

  let { text, children }: { text: string | string[]; children?: Snippet } = $props();
</script>

<div class="notice">
  <span><Icon name="warning" size={19} /></span>
  <div class="body grow">
    {#each [text].flat() as paragraph, index (index)}
      <p role="status">
        <!-- The node puts commands between backticks. -->
        {#each paragraph.split('`') as part, place (place)}
          {#if place % 2 === 1}<code>{part}</code>{:else}{part}{/if}
        {/each}
      </p>
    {/each}
    {@render children?.()}
  </div>
</div>

<style>
  .notice {
    display: flex;
    gap: 10px;
    padding: 10px 14px;
    border-radius: 10px;
    background: var(--warning-soft);
  }

  span {
    display: flex;
    padding-top: 1px;
    color: var(--warning);
  }

  .body {
    display: flex;
    flex-direction: column;
    gap: 8px;
    align-items: flex-start;
  }

  code {
    display: inline-block;
    font-size: 0.9em;
  }
</style>
