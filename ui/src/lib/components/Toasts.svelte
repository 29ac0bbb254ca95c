<script lang="ts">
  import { toasts } from '../toasts.svelte';
  import Emblem from './Emblem.svelte';
  import Icon from './Icon.svelte';
</script>

<div class="toasts" aria-live="polite">
  {#each toasts.shown as toast (toast)}
    <div class="toast card inline">
      <Emblem icon={toast.tone === 'good' ? 'check' : 'problem'} tone={toast.tone} size={28} />
      <p class="grow">{toast.message}</p>
      {#if toast.action}<button onclick={toast.action.run}>{toast.action.label}</button>{/if}
      <button class="quiet square" aria-label="Dismiss" onclick={() => toasts.dismiss(toast)}>
        <Icon name="close" />
      </button>
    </div>
  {/each}
</div>

<style>
  .toasts {
    position: fixed;
    right: 20px;
    bottom: 20px;
    display: grid;
    gap: 8px;
    width: 420px;
  }

  .toast {
    gap: 10px;
    padding: 8px 8px 8px 12px;
    box-shadow: var(--shadow-raised);
  }
</style>
