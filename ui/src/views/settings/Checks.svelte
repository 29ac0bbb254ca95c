<!-- @component What `nearwave doctor` finds. -->
<script lang="ts">
  import { onMount } from 'svelte';
  import type { Check } from '../../generated/Check';
  import Badge from '../../lib/components/Badge.svelte';
  import type { Tone } from '../../lib/icons';
  import { call } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import Row from './Row.svelte';

  const STATUSES: Record<Check['status'], [string, Tone]> = {
    ok: ['Fine', 'good'],
    warning: ['Limited', 'warning'],
    problem: ['Problem', 'problem'],
    not_checked: ['Not checked', 'neutral'],
  };

  let checks = $state.raw<Check[]>([]);

  const submission = new Submission();
  const check = () => submission.run(async () => (checks = await call({ command: 'doctor' })));

  onMount(check);
</script>

<div class="card rows">
  {#each checks.filter(({ status }) => status !== 'not_checked') as { id, title, status, message } (id)}
    {@const [label, tone] = STATUSES[status]}
    <Row label={title} hint={message}><Badge {label} {tone} /></Row>
  {/each}
  <div class="inline">
    <p class="grow error" role="alert">{submission.error?.message ?? ''}</p>
    <button onclick={check}>{submission.busy ? 'Checking…' : 'Check again'}</button>
  </div>
</div>
