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
    <div class="grow">
      <h1>{title}</h1>
      <p class="muted">{subtitle}</p>
    </div>
    {@render actions?.()}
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

  h1 {
    font-size: 1.6rem;
    font-weight: 650;
    letter-spacing: -0.02em;
    line-height: 1.3;
  }
</style>
