<script lang="ts">
  let { value, label, moving }: { value: number; label: string; moving: boolean } = $props();
</script>

<div role="progressbar" aria-label={label} aria-valuenow={Math.floor(value * 100)}>
  <span class:moving style:width="{value * 100}%"></span>
</div>

<style>
  div {
    height: 6px;
    overflow: hidden;
    border-radius: 3px;
    background: var(--sunken);
  }

  span {
    display: block;
    height: 100%;
    border-radius: 3px;
    background: var(--outline);
  }

  .moving {
    background: var(--accent);
  }
</style>
