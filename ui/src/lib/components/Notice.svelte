<script lang="ts">
  import Icon from './Icon.svelte';

  let { text }: { text: string } = $props();
</script>

<p role="status"><span><Icon name="warning" size={19} /></span>{text}</p>

<style>
  p {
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
</style>
