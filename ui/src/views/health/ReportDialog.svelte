<script lang="ts">
  import type { TimeRange } from '../../generated/TimeRange';
  import Dialog from '../../lib/components/Dialog.svelte';
  import { call, pickSavePath, showInFolder } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import { attempt, toasts } from '../../lib/toasts.svelte';

  const FORMATS = {
    html: 'Web page (HTML)',
    png: 'Picture (PNG)',
    svg: 'Drawing (SVG)',
    csv: 'Table (CSV)',
    json: 'Data (JSON)',
  };

  let {
    target,
    range,
    onclose,
  }: { target: string | null; range: TimeRange | null; onclose: () => void } = $props();
  let format = $state('html');
  let mask = $state(false);

  const submission = new Submission();

  function save() {
    void submission.run(async () => {
      const path = await pickSavePath('Save the report', `wifi-report.${format}`);
      if (path === null) return;
      await call({ command: 'write_health_report', target, range, path, mask });
      toasts.show({
        message: 'The report is saved.',
        tone: 'good',
        action: { label: 'Show', run: () => void attempt(showInFolder(path)) },
      });
      onclose();
    });
  }
</script>

<Dialog title="Save a report" error={submission.error} onsubmit={save} oncancel={onclose}>
  <p class="muted">
    The verdict, charts and networks {range ? 'of the time on screen' : 'of the last half minute'},
    for whoever runs the network.
  </p>
  <select bind:value={format} aria-label="Format">
    {#each Object.entries(FORMATS) as [value, name] (value)}<option {value}>{name}</option>{/each}
  </select>
  <label class="inline"
    ><input type="checkbox" bind:checked={mask} aria-label="Mask names and addresses" />Mask names
    and addresses</label
  >
  <p class="muted small">The networks around you can give away where you are.</p>
  {#snippet buttons()}
    <button type="button" onclick={onclose}>Cancel</button>
    <button class="primary" disabled={submission.busy}>Save…</button>
  {/snippet}
</Dialog>
