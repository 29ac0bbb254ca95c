<script lang="ts">
  import { onMount } from 'svelte';
  import type { HealthReport } from '../../generated/HealthReport';
  import { NOT_REPORTED } from '../../lib/format';
  import { call } from '../../lib/shell';
  import Chart from './Chart.svelte';
  import { toPathSeries } from './path';
  import { DELAY, isReported, MEASURES, stepOf, toSeries, zones, type Zones } from './series';
  import type { Timeline } from './timeline.svelte';

  interface Props {
    report: HealthReport;
    span: [number, number];
    timeline: Timeline;
    stacked: boolean;
  }

  let { report, span, timeline, stacked }: Props = $props();
  let bands = $state.raw<Zones>();

  const { samples, marks } = $derived(report);
  const series = $derived(toSeries(samples));
  const path = $derived(
    toPathSeries(
      report.path.filter(({ time_ms }) => time_ms >= (samples[0]?.time_ms ?? 0)),
      stepOf(samples),
    ),
  );
  const charted = $derived(MEASURES.filter(({ id }) => isReported(samples, id)));
  const isComing = $derived(
    !['off', 'silent', 'elsewhere'].includes(report.setup?.router ?? 'off'),
  );
  const hasPath = $derived(path.times.length > 0 || isComing);

  onMount(async () => (bands = zones(await call({ command: 'health_limits' }))));
</script>

<div class="charts" class:stacked class:odd={charted.length % 2 === 1}>
  {#if hasPath}
    <div class="delay">
      <Chart
        measure={DELAY}
        times={path.times}
        values={path.router}
        {path}
        zones={bands?.delay ?? []}
        {marks}
        {span}
        {timeline}
      />
    </div>
  {/if}
  {#each charted as measure (measure.id)}
    <Chart
      {measure}
      times={series.times}
      values={series.values[measure.id]}
      zones={bands?.[measure.id] ?? []}
      {marks}
      {span}
      {timeline}
    />
  {/each}
</div>
{#if !hasPath || charted.length < MEASURES.length}
  <ul class="muted small">
    {#if !hasPath}<li data-measure="delay">{DELAY.title}: not measured</li>{/if}
    {#each MEASURES.filter((measure) => !charted.includes(measure)) as { id, title } (id)}
      <li data-measure={id}>{title}: {NOT_REPORTED.toLowerCase()}</li>
    {/each}
  </ul>
{/if}

<style>
  .charts {
    display: grid;
    grid-template-columns: repeat(2, minmax(0, 1fr));
    gap: 14px;
  }

  /* The charts then come out even, and no place is left empty. */
  .charts:not(.odd) .delay {
    grid-column: 1 / -1;
  }

  .stacked {
    grid-template-columns: minmax(0, 1fr);
  }

  ul {
    margin: -4px 2px 0;
  }

  @media (max-width: 800px) {
    .charts {
      grid-template-columns: minmax(0, 1fr);
    }
  }
</style>
