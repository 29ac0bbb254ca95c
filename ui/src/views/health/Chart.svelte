<script lang="ts">
  import { onMount } from 'svelte';
  import type uPlot from 'uplot';
  import type { Mark } from '../../generated/Mark';
  import type { PathSeries } from './path';
  import { clock, createPlot, resize } from './plot';
  import { extremes, type Measure, type Values, type Zone } from './series';
  import { nearest, type Timeline } from './timeline.svelte';

  interface Props {
    measure: Measure;
    times: number[];
    values: Values;
    /** What the chart of delay shows besides the router's line. */
    path?: PathSeries;
    zones: Zone[];
    marks: Mark[];
    /** The stretch of time to show while there is no zoom. */
    span: [number, number];
    timeline: Timeline;
  }

  /** A key press moves the cursor by this share of the chart. */
  const STEP = 0.02;

  let { measure, times, values, path, zones, marks, span, timeline }: Props = $props();
  let canvas: HTMLElement;
  let width = $state(0);
  let plot = $state.raw<uPlot>();

  const [from, to] = $derived(timeline.zoom ?? span);
  const index = $derived(
    timeline.cursor === null
      ? values.findLastIndex((it) => it !== undefined)
      : nearest(times, timeline.cursor),
  );
  const value = $derived(index === null ? null : (values[index] ?? null));
  const loss = $derived(index === null ? undefined : path?.recentLoss[index]);
  const range = $derived(extremes(values));
  const absence = $derived(path ? 'Measuring…' : 'Too little traffic');
  const reading = $derived(
    [
      value !== null && measure.format(value),
      loss && `${loss < 0.01 ? 'under 1' : Math.round(100 * loss)} % lost`,
    ]
      .filter(Boolean)
      .join(', ') || (range ? '–' : absence),
  );
  const place = $derived(timeline.cursor === null ? null : (timeline.cursor - from) / (to - from));

  onMount(() => {
    const created = (plot = createPlot(canvas, measure, timeline, () => ({ zones, marks, path })));
    const scheme = matchMedia('(prefers-color-scheme: dark)');
    const repaint = () => created.redraw(false, true);
    scheme.addEventListener('change', repaint);
    return () => {
      scheme.removeEventListener('change', repaint);
      created.destroy();
    };
  });

  $effect(() => {
    if (zones.length > 0) plot?.redraw(false);
  });

  $effect(() => {
    if (plot && width > 0) resize(plot, width);
  });

  $effect(() => {
    const [data, scale] = [
      [times, path?.beyond ?? times.map(() => null), values] as uPlot.AlignedData,
      { min: from, max: to },
    ];
    plot?.batch(() => {
      plot?.setData(data, false);
      plot?.setScale('x', scale);
    });
  });

  function onkeydown(event: KeyboardEvent) {
    const at = timeline.cursor ?? Math.min(to, times.at(-1) ?? to);
    const move = (by: number) =>
      (timeline.cursor = Math.min(to, Math.max(from, at + by * (to - from))));
    const keys: Record<string, () => unknown> = {
      ArrowLeft: () => move(-STEP),
      ArrowRight: () => move(STEP),
      '+': () => to - from > 4 && (timeline.zoom = [(from + at) / 2, (at + to) / 2]),
      '-': () => (timeline.zoom = null),
      Escape: () => timeline.reset(),
    };
    if (!keys[event.key]) return;
    keys[event.key]?.();
    event.preventDefault();
  }
</script>

<figure class="card" data-measure={measure.id}>
  <figcaption class="inline">
    <div class="grow">
      <h3>{measure.title}</h3>
      {#if path}
        <p class="muted small key">
          <span class="router">Router</span>
          {#if path.beyond.some((ms) => ms)}<span class="beyond">Internet</span>{/if}
          <span class="lost">Loss</span>
          {#if path.scans.length > 0}<span class="scan">Scan</span>{/if}
        </p>
      {:else}
        <p class="muted small">{measure.hint}</p>
      {/if}
    </div>
    <div class="reading figures">
      <strong class:muted={value === null && !loss}>{reading}</strong>
      <p class="muted small">
        {#if timeline.cursor !== null}
          at {clock(timeline.cursor, to - from)}
        {:else if range}
          {[...new Set(range.map(measure.format))].join(' to ').replace(/ \S+ to /, ' to ')}
        {/if}
      </p>
    </div>
  </figcaption>
  <div
    class="plot"
    bind:this={canvas}
    bind:clientWidth={width}
    role="slider"
    tabindex="0"
    aria-label="{measure.title} over time. Arrow keys move the cursor; plus and minus zoom."
    aria-valuemin={0}
    aria-valuemax={100}
    aria-valuenow={Math.round((place ?? 1) * 100)}
    aria-valuetext={reading}
    {onkeydown}
    onblur={() => (timeline.cursor = null)}
  >
    {#if place !== null && place >= 0 && place <= 1}<span class="cursor" style:--place={place}
      ></span>{/if}
  </div>
</figure>

<style>
  figure {
    min-width: 0;
    padding: 12px 6px 8px;
  }

  figcaption {
    align-items: flex-start;
    padding: 0 12px 4px;
  }

  .reading {
    text-align: end;
    white-space: nowrap;
  }

  .reading p {
    min-height: 1.5em;
  }

  strong {
    font-weight: 650;
  }

  .key {
    display: flex;
    flex-wrap: wrap;
    gap: 0 12px;
  }

  .key span::before {
    content: '';
    display: inline-block;
    width: 12px;
    margin-right: 5px;
    border-top: 2px solid var(--accent);
    vertical-align: middle;
  }

  .key .beyond::before {
    border-top: 2px dashed var(--muted);
  }

  .key .lost::before {
    width: 4px;
    border-top: 10px solid var(--problem);
  }

  .key .scan::before {
    width: 5px;
    border-top: 5px solid var(--muted);
    border-radius: 50%;
  }

  .plot {
    position: relative;
    height: 132px;
    overflow: hidden;
    border-radius: 8px;
  }

  /* The plot's area lies 38 px from the left edge and 12 px from the right. */
  .cursor {
    position: absolute;
    z-index: 1;
    top: 8px;
    bottom: 22px;
    left: calc(38px + var(--place) * (100% - 50px));
    border-left: 1px solid var(--text);
    pointer-events: none;
  }

  .plot :global(.u-select) {
    background: var(--accent);
    opacity: 0.18;
  }
</style>
