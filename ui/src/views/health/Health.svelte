<script lang="ts">
  import { onMount } from 'svelte';
  import type { State } from '../../generated/State';
  import Page from '../../lib/components/Page.svelte';
  import { deviceName } from '../../lib/format';
  import { Watch } from '../../lib/health.svelte';
  import { navigation } from '../../lib/navigation.svelte';
  import { call } from '../../lib/shell';
  import Comparison from './Comparison.svelte';
  import Device from './Device.svelte';
  import { Past } from './past.svelte';
  import Picker from './Picker.svelte';
  import ReportDialog from './ReportDialog.svelte';
  import SpeedTest from './SpeedTest.svelte';
  import { Timeline } from './timeline.svelte';

  /** How far back each choice goes, in seconds. */
  const PERIODS = { Live: 0, Hour: 3600, Day: 86_400, Week: 604_800 };
  /** The live charts show at least this many seconds, and grow as samples come. */
  const LEAST_SPAN = 30;

  let { node }: { node: State } = $props();
  let other = $state<string | null>();
  let period = $state({ seconds: 0, end: 0 });
  let interfaces = $state.raw<string[]>([]);
  let visibility = $state<DocumentVisibilityState>('visible');
  let dialog = $state<'speed' | 'report'>();

  const timeline = new Timeline();
  /** Zooming into the past asks again, so that the verdict is about the time on screen. */
  const past = $derived<[number, number] | null>(
    period.seconds === 0 ? null : (timeline.zoom ?? [period.end - period.seconds, period.end]),
  );
  const range = $derived(
    past && { from_ms: Math.round(past[0] * 1000), to_ms: Math.round(past[1] * 1000) },
  );

  const targets = [() => navigation.healthTarget, () => other];
  // A window in the tray is not someone looking, and must not keep the probes going.
  const live = targets.map(
    (target) => new Watch('health', () => (visibility === 'visible' ? target() : undefined)),
  );
  const stored = targets.map((target) => new Past(() => ({ target: target(), range })));
  const shown = $derived((past ? stored : live).slice(0, other === undefined ? 1 : 2));
  const [first, second] = $derived(shown.map(({ report }) => report));

  const paired = $derived(node.peers.filter((peer) => peer.paired));
  const testable = $derived(
    paired.find(({ id }) => id === navigation.healthTarget || id === other),
  );
  const choices = $derived<[string | null, string][]>([
    [null, 'This computer'],
    ...(interfaces.length < 2 ? [] : interfaces).map((name): [string, string] => [
      `@${name}`,
      name.startsWith('p2p-') ? 'Direct link' : `Card ${name}`,
    ]),
    ...paired.map((peer): [string, string] => [peer.id, deviceName(peer.name, peer.demo)]),
  ]);
  const span = $derived.by((): [number, number] => {
    const ends = shown.flatMap(({ report }) => [report?.samples[0], report?.samples.at(-1)]);
    const times = ends.flatMap((sample) => (sample ? [sample.time_ms / 1000] : []));
    const latest = Math.max(LEAST_SPAN, ...times);
    return past ?? [Math.min(latest - LEAST_SPAN, ...times), latest];
  });

  function choosePeriod(seconds: number) {
    timeline.reset();
    period = { seconds, end: Date.now() / 1000 };
  }

  onMount(async () => (interfaces = await call({ command: 'wifi_interfaces' })));
</script>

<svelte:document bind:visibilityState={visibility} />

<Page title="Health" subtitle="How the Wi-Fi is doing.">
  {#snippet actions()}
    <Picker
      label="Device"
      {choices}
      target={navigation.healthTarget}
      onchoose={(target) => (navigation.healthTarget = target ?? null)}
    />
    <Picker
      label="Compare with"
      choices={[[undefined, other === undefined ? 'Compare with…' : 'No comparison'], ...choices]}
      target={other}
      onchoose={(target) => (other = target)}
    />
  {/snippet}

  <div class="inline tools">
    <div class="periods" role="group" aria-label="Period">
      {#each Object.entries(PERIODS) as [name, seconds] (name)}
        <button
          class="quiet"
          aria-pressed={period.seconds === seconds}
          onclick={() => choosePeriod(seconds)}>{name}</button
        >
      {/each}
    </div>
    <div class="grow">
      {#if timeline.zoom}
        <button class="quiet" onclick={() => timeline.reset()}>Zoom out</button>
      {:else if first?.samples.length}
        <p class="muted small hint">Drag across a chart to zoom</p>
      {/if}
    </div>
    {#if testable}<button onclick={() => (dialog = 'speed')}>Test speed</button>{/if}
    <button
      disabled={!first?.samples.length && !first?.networks.length}
      onclick={() => (dialog = 'report')}>Save report</button
    >
  </div>

  {#if first && second}<Comparison reports={[first, second]} />{/if}
  <div class="devices">
    {#each shown as watch, index (index)}
      <div class="device"><Device {watch} {span} {timeline} beside={shown.length > 1} /></div>
    {/each}
  </div>
</Page>

{#if dialog === 'speed' && testable}<SpeedTest
    peer={testable}
    onclose={() => (dialog = undefined)}
  />{/if}
{#if dialog === 'report'}<ReportDialog
    target={navigation.healthTarget}
    {range}
    onclose={() => (dialog = undefined)}
  />{/if}

<style>
  .tools {
    margin-top: -6px;
  }

  .periods {
    display: flex;
    padding: 2px;
    border-radius: 10px;
    background: var(--sunken);
  }

  .periods button {
    min-height: 30px;
  }

  .periods button.quiet[aria-pressed='true'] {
    background: var(--surface);
    box-shadow: var(--shadow);
    color: var(--accent);
    font-weight: 600;
  }

  .hint {
    overflow: hidden;
    padding-left: 6px;
    text-overflow: ellipsis;
    white-space: nowrap;
  }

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
