<script lang="ts">
  import { onMount } from 'svelte';
  import type { Mark } from '../../generated/Mark';
  import { call } from '../../lib/shell';
  import Chart from './Chart.svelte';
  import { MEASURES, zones, type MeasureId, type Series, type Zone } from './series';
  import type { Timeline } from './timeline.svelte';

  interface Props {
    series: Series;
    reported: (id: MeasureId) => boolean;
    marks: Mark[];
    span: [number, number];
    timeline: Timeline;
    stacked: boolean;
  }

  let { series, reported, marks, span, timeline, stacked }: Props = $props();
  let bands = $state.raw<Record<MeasureId, Zone[]>>();

  onMount(async () => (bands = zones(await call({ command: 'health_limits' }))));
</script>

<div class:stacked>
  {#each MEASURES as measure (measure.id)}
    <Chart
      {measure}
      times={series.times}
      values={series.values[measure.id]}
      reported={reported(measure.id)}
      zones={bands?.[measure.id] ?? []}
      {marks}
      {span}
      {timeline}
    />
  {/each}
</div>

<style>
  div {
    display: grid;
    grid-template-columns: repeat(2, minmax(0, 1fr));
    gap: 14px;
  }

  .stacked {
    grid-template-columns: minmax(0, 1fr);
  }

  @media (max-width: 800px) {
    div {
      grid-template-columns: minmax(0, 1fr);
    }
  }
</style>
