<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import { call } from '../shell';
  import { attempt } from '../toasts.svelte';
  import Icon from './Icon.svelte';

  let { onstarted }: { onstarted?: (demo: Peer) => void } = $props();

  async function start() {
    const demo = await attempt(call({ command: 'start_demo' }));
    if (demo) onstarted?.(demo);
  }
</script>

<button type="button" onclick={start}><Icon name="play" />Try the demo</button>
