<script lang="ts">
  import type { State } from '../../generated/State';
  import Page from '../../lib/components/Page.svelte';
  import { deviceName } from '../../lib/format';
  import { Watch } from '../../lib/health.svelte';
  import { navigation } from '../../lib/navigation.svelte';
  import Device from './Device.svelte';
  import Picker from './Picker.svelte';
  import { Timeline } from './timeline.svelte';

  /** The live charts show at least this many seconds, and grow as samples come. */
  const LEAST_SPAN = 30;

  let { node }: { node: State } = $props();
  let other = $state<string | null>();

  const timeline = new Timeline();
  const first = new Watch(() => navigation.healthTarget);
  const second = new Watch(() => other);
  const watches = $derived(other === undefined ? [first] : [first, second]);

  const choices = $derived<[string | null, string][]>([
    [null, 'This computer'],
    ...node.peers
      .filter((peer) => peer.paired || peer.demo)
      .map((peer): [string, string] => [peer.id, deviceName(peer.name, peer.demo)]),
  ]);
  const span = $derived.by((): [number, number] => {
    const ends = watches.flatMap(({ report }) => [report?.samples[0], report?.samples.at(-1)]);
    const times = ends.flatMap((sample) => (sample ? [sample.time_ms / 1000] : []));
    const latest = Math.max(LEAST_SPAN, ...times);
    return [Math.min(latest - LEAST_SPAN, ...times), latest];
  });
</script>

<Page title="Health" subtitle="How the Wi-Fi is doing, and what would help.">
  {#snippet actions()}
    <Picker
      label="Device"
      {choices}
      target={navigation.healthTarget}
      onchoose={(target) => (navigation.healthTarget = target ?? null)}
    />
    <Picker
      label="Compare with"
      choices={[[undefined, 'Compare with…'], ...choices]}
      target={other}
      onchoose={(target) => (other = target)}
    />
  {/snippet}

  <div class="devices" class:beside={watches.length > 1}>
    {#each watches as watch, index (index)}
      <div class="device"><Device {watch} {span} {timeline} beside={watches.length > 1} /></div>
    {/each}
  </div>
</Page>

<style>
  .devices {
    display: grid;
    flex: 1;
    grid-auto-columns: minmax(0, 1fr);
    grid-auto-flow: column;
    gap: 14px;
  }

  .device {
    display: flex;
    flex-direction: column;
    gap: 14px;
  }
</style>
