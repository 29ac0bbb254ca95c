<!-- @component The networks of one band: as wide as their spectrum, and as tall as their signal. -->
<script lang="ts">
  import type { Band } from '../../generated/Band';
  import type { Network } from '../../generated/Network';
  import { count } from '../../lib/format';
  import { BANDS, networkName, segments } from './networks';

  const HEIGHT = 170;
  const [LEFT, TOP, BOTTOM] = [38, 16, HEIGHT - 22];
  const [WEAKEST, STRONGEST] = [-100, -30];
  const LONGEST_LABEL = 18;
  const LETTER_WIDTH = 6.4;

  let { band, networks }: { band: Band; networks: Network[] } = $props();
  let width = $state(0);

  const { edges, base, labels } = $derived(BANDS[band]);
  const x = (mhz: number) =>
    LEFT + ((mhz - edges[0]) / (edges[1] - edges[0])) * (width - LEFT - 12);
  const y = (dbm: number) =>
    BOTTOM - ((Math.min(dbm, STRONGEST) - WEAKEST) / (STRONGEST - WEAKEST)) * (BOTTOM - TOP);

  /** Earlier networks matter more, so they keep their label where two would collide. */
  const shapes = $derived.by(() => {
    const taken: { centre: number; top: number; half: number }[] = [];
    return networks.flatMap((network) =>
      segments(network).map(([low, high]) => {
        const [left, right, top] = [
          x(low),
          x(high),
          y(Math.max(network.rssi_dbm ?? WEAKEST, WEAKEST + 2)),
        ];
        const letters = [...networkName(network)];
        const text =
          letters.slice(0, LONGEST_LABEL).join('') + (letters.length > LONGEST_LABEL ? '…' : '');
        const half = (text.length * LETTER_WIDTH) / 2;
        const centre = Math.min(Math.max((left + right) / 2, LEFT + half), width - half);
        const clear = taken.every(
          (other) =>
            Math.abs(other.top - top) > 12 || Math.abs(other.centre - centre) > other.half + half,
        );
        if (clear) taken.push({ centre, top, half });
        const slope = Math.min(6, (right - left) / 5);
        const outline = `${left},${BOTTOM} ${left + slope},${top} ${right - slope},${top} ${right},${BOTTOM}`;
        return { outline, centre, top, label: clear ? text : '', joined: network.joined };
      }),
    );
  });
</script>

<figure class="card" data-band={band}>
  <figcaption class="inline">
    <h3 class="grow">{band} GHz</h3>
    <span class="muted small">{count(networks.length, 'network')}</span>
  </figcaption>
  <div bind:clientWidth={width}>
    <svg
      {width}
      height={HEIGHT}
      role="img"
      aria-label="Channel map of the {band} GHz band. The table of networks has the same figures."
    >
      {#if width > 0}
        {#each [-40, -60, -80] as level (level)}
          <line x1={LEFT} x2={width - 12} y1={y(level)} y2={y(level)} />
          <text x={LEFT - 6} y={y(level) + 4} text-anchor="end">−{-level}</text>
        {/each}
        <line x1={LEFT} x2={width - 12} y1={BOTTOM} y2={BOTTOM} />
        {#each labels.filter((_, index) => width > 620 || band === '2.4' || index % 2 === 0) as channel (channel)}
          <text x={x(base + 5 * channel)} y={HEIGHT - 6}>{channel}</text>
        {/each}
        {#each [...shapes].reverse() as { outline, joined }, index (index)}<polyline
            points={outline}
            class:joined
          />{/each}
        {#each shapes as { centre, top, label, joined }, index (index)}
          <text class="name" class:joined x={centre} y={top - 4}>{label}</text>
        {/each}
      {/if}
    </svg>
  </div>
</figure>

<style>
  figure {
    min-width: 0;
    padding: 12px 6px 8px;
  }

  figcaption {
    padding: 0 12px;
  }

  div {
    height: 170px;
    overflow: hidden;
  }

  svg {
    font-size: 11px;
    text-anchor: middle;
  }

  line {
    stroke: var(--line);
  }

  text {
    fill: var(--muted);
    unicode-bidi: plaintext;
  }

  polyline {
    fill: var(--outline);
    fill-opacity: 0.1;
    stroke: var(--outline);
    stroke-linejoin: round;
  }

  polyline.joined {
    fill: var(--accent);
    fill-opacity: 0.2;
    stroke: var(--accent);
    stroke-width: 2;
  }

  .name {
    stroke: var(--surface);
    stroke-width: 3;
    paint-order: stroke;
  }

  .name.joined {
    fill: var(--accent);
    font-weight: 650;
  }
</style>
