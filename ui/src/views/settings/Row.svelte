<script lang="ts">
  import type { Snippet } from 'svelte';

  interface Props {
    label: string;
    hint: string;
    error?: string;
    children: Snippet;
  }

  let { label, hint, error, children }: Props = $props();
</script>

<div class="inline">
  <div class="grow">
    <h3>{label}</h3>
    <p class="muted small">{hint}</p>
    {#if error}<p class="error small" role="alert">{error}</p>{/if}
  </div>
  {@render children()}
</div>

<style>
  .inline {
    gap: 28px;
  }

  h3 {
    font-weight: 500;
  }
</style>
