<!-- @component Terms and their values. One with no value is left out. -->
<script lang="ts">
  let { facts }: { facts: Record<string, string | null | undefined> } = $props();
</script>

<dl class="small">
  {#each Object.entries(facts) as [term, value] (term)}
    {#if value}
      <dt class="muted">{term}</dt>
      <dd><bdi>{value}</bdi></dd>
    {/if}
  {/each}
</dl>

<style>
  dl {
    display: grid;
    grid-template-columns: max-content 1fr;
    gap: 4px 18px;
  }

  dd {
    overflow-wrap: anywhere;
    white-space: pre-line;
  }
</style>
