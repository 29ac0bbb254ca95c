<script lang="ts">
  import { ICONS, type IconName } from '../icons';

  let { name, size = 17 }: { name: IconName; size?: number } = $props();
</script>

<svg
  viewBox="0 0 24 24"
  width={size}
  height={size}
  class:turning={name === 'spinner'}
  aria-hidden="true"
>
  <path d={ICONS[name]} />
</svg>

<style>
  svg {
    flex: none;
    fill: none;
    stroke: currentColor;
    stroke-width: 1.8;
    stroke-linecap: round;
    stroke-linejoin: round;
  }

  /* In steps, because a window without GPU compositing repaints for each frame. */
  .turning {
    animation: turn 1s steps(12) infinite;
  }

  @keyframes turn {
    to {
      transform: rotate(1turn);
    }
  }
</style>
