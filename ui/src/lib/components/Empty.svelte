<!-- @component What a view shows in place of its content: why there is none, and what to do next. -->
<script lang="ts">
  import type { Snippet } from 'svelte';
  import type { IconName, Tone } from '../icons';
  import Emblem from './Emblem.svelte';

  interface Props {
    icon: IconName;
    tone?: Tone;
    title: string;
    text?: string;
    children?: Snippet;
  }

  let { icon, tone = 'accent', title, text, children }: Props = $props();
</script>

<div class="empty">
  <Emblem {icon} {tone} size={64} />
  <div role={tone === 'problem' ? 'alert' : 'status'}>
    <h2>{title}</h2>
    {#if text}<p class="muted">{text}</p>{/if}
  </div>
  {#if children}<div class="actions inline">{@render children()}</div>{/if}
</div>

<style>
  .empty {
    display: flex;
    flex-direction: column;
    gap: 18px;
    align-items: center;
    max-width: 460px;
    margin: auto;
    padding: 24px 0 48px;
    text-align: center;
  }

  .actions {
    flex-wrap: wrap;
    justify-content: center;
  }

  h2 {
    margin-bottom: 6px;
    font-size: 1.25rem;
    overflow-wrap: anywhere;
  }
</style>
