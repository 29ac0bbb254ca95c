<!-- @component A command that carries out a remedy. -->
<script lang="ts">
  import { copy } from '../../lib/clipboard';
  import Icon from '../../lib/components/Icon.svelte';

  /** `where` names the device to run it on, if that is not this one. */
  let { command, where }: { command: string; where?: string | undefined } = $props();
</script>

<div class="inline">
  <code class="grow small">{command}</code>
  <button onclick={() => copy(command)}><Icon name="copy" />Copy</button>
</div>
{#if where}<p class="muted small">Run it on <bdi>{where}</bdi>.</p>{/if}

<style>
  div {
    margin: 8px 0;
    padding: 5px 5px 5px 12px;
    border-radius: 12px;
    background: var(--sunken);
  }

  code {
    overflow-wrap: anywhere;
  }
</style>
