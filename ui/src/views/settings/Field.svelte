<!-- @component A typed setting, saved on Enter or on leaving it. A refused value stays to be mended. -->
<script lang="ts">
  import { Submission } from '../../lib/submission.svelte';
  import Row from './Row.svelte';

  interface Props {
    label: string;
    hint: string;
    value: string;
    width?: number;
    save: (text: string) => Promise<unknown>;
  }

  let { label, hint, value, width = 240, save }: Props = $props();

  const submission = new Submission();
</script>

<Row {label} {hint} error={submission.error?.message}>
  <input
    {value}
    dir="auto"
    spellcheck="false"
    aria-label={label}
    aria-invalid={submission.error !== null}
    style:width="{width}px"
    onchange={({ currentTarget }) => submission.run(() => save(currentTarget.value.trim()))}
  />
</Row>
