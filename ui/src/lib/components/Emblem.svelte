<!-- @component An icon on a tinted tile. -->
<script lang="ts">
  import type { IconName, Tone } from '../icons';
  import Icon from './Icon.svelte';

  let {
    icon,
    tone = 'neutral',
    size = 40,
  }: { icon: IconName; tone?: Tone; size?: number } = $props();
</script>

<span data-tone={tone} style:width="{size}px" style:height="{size}px">
  <Icon name={icon} size={Math.round(size * 0.55)} />
</span>

<style>
  span {
    display: grid;
    flex: none;
    place-items: center;
    border-radius: 30%;
    background: var(--tone-soft);
    color: var(--tone);
  }
</style>
