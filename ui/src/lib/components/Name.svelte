<!-- @component A name that someone else chose: on one line, in its own direction, cut short if need be. -->
<script lang="ts">
  import Badge from './Badge.svelte';

  let { name, demo = false }: { name: string; demo?: boolean } = $props();
</script>

<span class="inline">
  <bdi title={name}>{name}</bdi>
  {#if demo}<Badge label="Demo" tone="warning" />{/if}
</span>

<style>
  bdi {
    overflow: hidden;
    text-overflow: ellipsis;
    white-space: nowrap;
  }
</style>
