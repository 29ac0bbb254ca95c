<script lang="ts">
  import type { Snippet } from 'svelte';

  interface Props {
    title: string;
    subtitle: string;
    actions?: Snippet;
    children: Snippet;
  }

  let { title, subtitle, actions, children }: Props = $props();
</script>

<div class="page">
  <header class="inline">
    <div class="heading">
      <h1>{title}</h1>
      <p class="muted">{subtitle}</p>
    </div>
    {#if actions}<div class="inline">{@render actions()}</div>{/if}
  </header>
  {@render children()}
</div>

<style>
  .page {
    display: flex;
    flex-direction: column;
    gap: 20px;
    max-width: 1120px;
    min-height: 100%;
    margin: 0 auto;
    padding: 24px 28px 32px;
  }

  header {
    flex-wrap: wrap;
    row-gap: 12px;
  }

  .heading {
    flex: 1 1 240px;
    min-width: 0;
  }

  h1 {
    font-size: 1.6rem;
    font-weight: 650;
    letter-spacing: -0.02em;
    line-height: 1.3;
  }
</style>
