<!-- @component What is not working as set. -->
<script lang="ts">
  import type { ThisDevice } from '../../generated/ThisDevice';
  import Notice from '../../lib/components/Notice.svelte';
  import NewIdentity from './NewIdentity.svelte';

  let { device }: { device: ThisDevice } = $props();
</script>

{#if device.notices.length > 0}
  <Notice text={device.notices}>
    {#if device.identity_copied}<NewIdentity />{/if}
  </Notice>
{/if}
