<!-- @component The first few things that a transfer brought. A document opens, and the rest is shown in its folder. -->
<script lang="ts">
  import Emblem from '../../lib/components/Emblem.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { baseName } from '../../lib/format';
  import { openFile, showInFolder } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import type { Saved } from './received';
  import Thumbnail from './Thumbnail.svelte';

  let { saved }: { saved: Saved[] } = $props();
</script>

<ul>
  {#each saved as { path, opens, picture }, place (place)}
    {@const name = baseName(path)}
    <li>
      <button class="small" onclick={() => attempt(opens ? openFile(path) : showInFolder(path))}>
        {#if picture}
          <Thumbnail {picture} size={44} />
        {:else}
          <Emblem icon={opens ? 'file' : 'folder'} size={44} />
        {/if}
        <span class="grow">
          <Name {name} />
          <span class="muted">{opens ? 'Open' : 'Show in folder'}</span>
        </span>
      </button>
    </li>
  {/each}
</ul>

<style>
  ul {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(170px, 1fr));
    gap: 6px;
  }

  li {
    min-width: 0;
  }

  button {
    gap: 10px;
    width: 100%;
    padding: 5px;
    border-radius: 12px;
    line-height: 1.35;
    text-align: start;
  }

  .muted {
    font-weight: 400;
  }
</style>
