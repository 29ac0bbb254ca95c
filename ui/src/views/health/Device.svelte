<!-- @component All about one device's Wi-Fi, as rows that line up with another device's. -->
<script lang="ts">
  import type { HealthStatus } from '../../generated/HealthStatus';
  import DemoButton from '../../lib/components/DemoButton.svelte';
  import Empty from '../../lib/components/Empty.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Notice from '../../lib/components/Notice.svelte';
  import { isolated } from '../../lib/format';
  import type { Watch } from '../../lib/health.svelte';
  import type { IconName, Tone } from '../../lib/icons';
  import { showHealth } from '../../lib/navigation.svelte';
  import Charts from './Charts.svelte';
  import Details from './Details.svelte';
  import Incidents from './Incidents.svelte';
  import Networks from './Networks.svelte';
  import type { Timeline } from './timeline.svelte';
  import Verdict from './Verdict.svelte';
  import Way from './Way.svelte';

  const STATES: Record<HealthStatus['kind'], [IconName, Tone, string]> = {
    connecting: ['spinner', 'accent', 'Connecting'],
    live: ['spinner', 'accent', 'Waiting for the first readings'],
    stored: ['clock', 'neutral', 'Nothing stored'],
    wired: ['cable', 'neutral', 'Not on Wi-Fi'],
    no_history: ['info', 'neutral', 'No history for this device'],
    no_diagnostics: ['info', 'neutral', 'No readings from this device'],
    no_card: ['cable', 'neutral', 'No Wi-Fi card'],
    unreachable: ['problem', 'problem', 'Cannot be reached'],
  };

  interface Props {
    watch: Pick<Watch, 'report' | 'error'>;
    span: [number, number];
    timeline: Timeline;
    beside: boolean;
  }

  let { watch, span, timeline, beside }: Props = $props();

  const { report, error } = $derived(watch);
  const connection = $derived(
    report?.wireless
      ? [
          `On ${report.ssid ? isolated(report.ssid) : 'a hidden network'}`,
          report.channel && `channel ${report.channel}`,
          report.band && `${report.band} GHz`,
          report.congested && 'reports congestion',
          report.reports_link_speed === false && 'does not report changes of link speed',
        ]
          .filter(Boolean)
          .join(' · ')
      : '',
  );
</script>

{#if error}
  <Empty icon="problem" tone="problem" title="Cannot be measured" text={error.message} />
{:else if report}
  {@const [icon, tone, title] = STATES[report.status.kind]}
  <div
    class="inline who"
    class:visually-hidden={!beside && !report.wireless && report.source === 'local'}
  >
    <h2><Name name={report.device} demo={report.simulated} /></h2>
    <p class="muted">
      {[connection, report.simulated && 'Simulated readings'].filter(Boolean).join(' · ')}
    </p>
  </div>
  {@const isLocal = report.source === 'local'}
  {@const isJudged =
    report.verdict.way.length > 0 || (report.samples.length > 0 && !report.explanation)}
  {#if isJudged}
    {#if report.verdict.way.length > 0}
      <Way stages={report.verdict.way} device={isLocal ? 'This computer' : report.device} />
    {/if}
    <Verdict
      verdict={report.verdict}
      findings={report.findings}
      where={isLocal ? undefined : report.device}
    />
  {:else if report.samples.length > 0}
    <Notice text={report.explanation ?? ''} />
  {:else if report.incidents.length === 0}
    <Empty {icon} {tone} {title} text={report.explanation ?? undefined}>
      {#if isLocal && !report.wireless}<DemoButton onstarted={(demo) => showHealth(demo.id)} />{/if}
    </Empty>
  {/if}
  {#if report.status.kind === 'stored'}<Incidents incidents={report.incidents} {timeline} />{/if}
  {#if report.samples.length > 0}<Charts {report} {span} {timeline} stacked={beside} />{/if}
  {#if report.setup && report.wireless}<Details {report} setup={report.setup} />{/if}
  <div class="around"><Networks networks={report.networks} table={!beside} /></div>
{:else}
  <Empty icon="spinner" title="Connecting" />
{/if}

<style>
  .who {
    flex-wrap: wrap;
    gap: 0 12px;
    margin: 0 2px -6px;
  }

  h2 {
    min-width: 0;
  }

  .around {
    display: flex;
    flex-direction: column;
    gap: 20px;
    min-width: 0;
  }
</style>
