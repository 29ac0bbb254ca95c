<script lang="ts">
  import Icon from '../../lib/components/Icon.svelte';

  let { quiet = false, onclick }: { quiet?: boolean; onclick: () => void } = $props();
</script>

<button type="button" class:quiet {onclick}
  ><Icon name="qr" size={16} />Find a phone by QR code</button
>

<style>
  .quiet {
    align-self: flex-start;
    padding: 0 8px;
  }
</style>
