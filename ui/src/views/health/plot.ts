/** One measure over time, on a canvas. */

import uPlot from 'uplot';
import 'uplot/dist/uPlot.min.css';
import type { Mark } from '../../generated/Mark';
import type { PathSeries } from './path';
import type { Measure, Zone } from './series';
import type { Timeline } from './timeline.svelte';

const HEIGHT = 132;
const MARK_NAMES: Record<Mark['kind'], string> = {
  roam: 'Roam',
  dropout: 'Drop-out',
  reconnect: 'Back',
};
const DAY = 86_400;

interface Backdrop {
  zones: Zone[];
  marks: Mark[];
  path: PathSeries | undefined;
}

export function createPlot(
  parent: HTMLElement,
  measure: Measure,
  timeline: Timeline,
  backdrop: () => Backdrop,
): uPlot {
  const colour = (name: string) => getComputedStyle(parent).getPropertyValue(`--${name}`);
  const font = `11px ${getComputedStyle(parent).fontFamily}`;
  const axis = { font, stroke: () => colour('muted'), ticks: { show: false } };
  const [floor, ceiling] = measure.scale;
  const options: uPlot.Options = {
    width: parent.clientWidth,
    height: HEIGHT,
    padding: [8, 12, 0, 0],
    legend: { show: false },
    cursor: {
      x: false,
      y: false,
      points: { show: false },
      drag: { x: true, setScale: false },
      bind: { dblclick: () => () => (timeline.reset(), null) },
    },
    scales: {
      x: { auto: false },
      y: {
        range: (_, least: number | null, most: number | null) => [
          Math.min(floor, least ?? floor),
          Math.max(ceiling, (most ?? floor) + (ceiling - floor) / 20),
        ],
      },
    },
    axes: [
      {
        ...axis,
        size: 22,
        space: 96,
        grid: { show: false },
        values: (plot, times) => times.map((time) => tick(plot, time)),
      },
      {
        ...axis,
        size: 38,
        space: 26,
        grid: { width: 1, stroke: () => colour('line') },
        values: (_, values) => values.map((value) => String(value).replace('-', '−')),
      },
    ],
    series: [
      {},
      { width: 1.5, dash: [4, 3], stroke: () => colour('muted'), points: { show: false } },
      { width: 1.75, stroke: () => colour('accent'), points: { show: false } },
    ],
    hooks: {
      drawClear: [
        (plot) => drawZones(plot, backdrop().zones, colour),
        (plot) => drawLossAndScans(plot, backdrop().path, colour),
      ],
      draw: [(plot) => drawMarks(plot, backdrop().marks, colour, font)],
      setCursor: [
        (plot) => {
          const left = plot.cursor.left ?? -1;
          if (plot.cursor.event) timeline.cursor = left < 0 ? null : plot.posToVal(left, 'x');
        },
      ],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 8)
            timeline.zoom = [plot.posToVal(left, 'x'), plot.posToVal(left + width, 'x')];
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
        },
      ],
    },
  };
  return new uPlot(options, [[], [], []], parent);
}

export function resize(plot: uPlot, width: number): void {
  plot.setSize({ width, height: HEIGHT });
}

/** A time of day, as finely as a chart that spans `seconds` needs. */
export function clock(time: number, seconds: number): string {
  return new Date(time * 1000).toLocaleString(undefined, {
    weekday: seconds > 1.5 * DAY ? 'short' : undefined,
    hour: '2-digit',
    minute: '2-digit',
    second: seconds <= 600 ? '2-digit' : undefined,
    hourCycle: 'h23',
  });
}

/** Empty where the label would be cut off at the right edge. */
function tick(plot: uPlot, time: number): string {
  if (plot.valToPos(time, 'x') > plot.bbox.width / uPlot.pxRatio - 24) return '';
  const { min = 0, max = 0 } = plot.scales.x ?? {};
  return clock(time, max - min);
}

function drawZones(plot: uPlot, zones: Zone[], colour: (name: string) => string): void {
  const { ctx, bbox } = plot;
  const y = (value: number) =>
    Math.min(Math.max(plot.valToPos(value, 'y', true), bbox.top), bbox.top + bbox.height);
  ctx.save();
  ctx.globalAlpha = 0.6;
  for (const { tone, from, to } of zones) {
    ctx.fillStyle = colour(`${tone}-soft`);
    ctx.fillRect(bbox.left, y(to), bbox.width, y(from) - y(to));
  }
  ctx.restore();
}

/** A bar rises with the share of a round that was lost, and a dot at the top is a scan. */
function drawLossAndScans(
  plot: uPlot,
  path: PathSeries | undefined,
  colour: (name: string) => string,
): void {
  if (!path) return;
  const { ctx, bbox } = plot;
  const scale = uPlot.pxRatio;
  const x = (time: number) => plot.valToPos(time, 'x', true);
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.fillStyle = colour('problem');
  for (const [losses, alpha] of [
    [path.beyondLoss, 0.35],
    [path.loss, 0.9],
  ] as const) {
    ctx.globalAlpha = alpha;
    path.times.forEach((time, index) => {
      const share = losses[index];
      const height = share ? Math.max(4 * scale, share * bbox.height) : 0;
      ctx.fillRect(x(time) - 1.5 * scale, bbox.top + bbox.height - height, 3 * scale, height);
    });
  }
  ctx.fillStyle = colour('muted');
  for (const time of path.scans) {
    ctx.beginPath();
    ctx.arc(x(time), bbox.top + 4 * scale, 2.5 * scale, 0, 2 * Math.PI);
    ctx.fill();
  }
  ctx.restore();
}

function drawMarks(
  plot: uPlot,
  marks: Mark[],
  colour: (name: string) => string,
  font: string,
): void {
  const { ctx, bbox } = plot;
  const scale = uPlot.pxRatio;
  ctx.save();
  ctx.font = font.replace('11px', `${11 * scale}px`);
  [ctx.textAlign, ctx.textBaseline, ctx.lineWidth] = ['left', 'top', scale];
  ctx.setLineDash([3 * scale, 3 * scale]);
  let free = 0;
  for (const { time_ms, kind } of marks) {
    const x = Math.round(plot.valToPos(time_ms / 1000, 'x', true));
    if (x < bbox.left || x > bbox.left + bbox.width) continue;
    ctx.strokeStyle = ctx.fillStyle = colour(kind === 'dropout' ? 'problem' : 'muted');
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    if (x < free) continue;
    ctx.fillText(MARK_NAMES[kind], x + 4 * scale, bbox.top + 2 * scale);
    free = x + ctx.measureText(MARK_NAMES[kind]).width + 8 * scale;
  }
  ctx.restore();
}
