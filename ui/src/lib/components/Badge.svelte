<script lang="ts">
  import type { Tone } from '../icons';

  let { label, tone = 'neutral' }: { label: string; tone?: Tone } = $props();
</script>

<span data-tone={tone}>{label}</span>

<style>
  span {
    flex: none;
    padding: 1px 8px;
    border-radius: 99px;
    background: var(--tone-soft);
    color: var(--tone);
    font-size: 0.82rem;
    font-weight: 600;
    white-space: nowrap;
  }
</style>
