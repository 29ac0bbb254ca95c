<!-- @component Black on white in both themes, since not every scanner reads the reverse. -->
<script lang="ts">
  const MARGIN = 4;

  let { rows, label }: { rows: string[]; label: string } = $props();

  const side = $derived(rows.length + 2 * MARGIN);
  const modules = $derived(
    rows.flatMap((row, y) =>
      [...row.matchAll(/1+/g)].map((run) => `M${run.index} ${y + 0.5}h${run[0].length}`),
    ),
  );
</script>

<svg
  role="img"
  aria-label={label}
  viewBox="{-MARGIN} {-MARGIN} {side} {side}"
  width={side * 5}
  height={side * 5}
>
  <path d={modules.join('')} stroke="black" shape-rendering="crispEdges" />
</svg>

<style>
  svg {
    align-self: center;
    border-radius: 10px;
    background: white;
  }
</style>
