<!-- @component The one sentence that comes first, and the findings behind it. -->
<script lang="ts">
  import type { Finding } from '../../generated/Finding';
  import type { Grade } from '../../generated/Grade';
  import type { Verdict } from '../../generated/Verdict';
  import Badge from '../../lib/components/Badge.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import type { IconName, Tone } from '../../lib/icons';

  const LOOKS: Record<Grade, [IconName, Tone]> = {
    good: ['check', 'good'],
    unknown: ['info', 'neutral'],
    warning: ['warning', 'warning'],
    problem: ['problem', 'problem'],
  };
  const SEVERITIES = { info: 'Note', warning: 'Warning', problem: 'Problem' };

  let { verdict, findings = [] }: { verdict: Verdict; findings?: Finding[] } = $props();

  const [icon, tone] = $derived(LOOKS[verdict.grade]);
  const main = $derived(findings.find(({ advice }) => advice === verdict.advice));
</script>

<div class="card rows">
  <div class="verdict" data-grade={verdict.grade}>
    <Emblem {icon} {tone} size={44} />
    <div class="grow">
      <h2 aria-live="polite">{verdict.summary}</h2>
      {#if verdict.advice}<p>{verdict.advice}</p>{/if}
      {#if main}<p class="muted small">{main.evidence}</p>{/if}
    </div>
  </div>
  {#each findings.filter((finding) => finding !== main) as finding (finding.id)}
    <details>
      <summary>
        <Badge
          label={SEVERITIES[finding.severity]}
          tone={finding.severity === 'info' ? 'neutral' : finding.severity}
        />
        {finding.summary}
      </summary>
      <p>{finding.advice}</p>
      <p class="muted small">{finding.evidence}</p>
    </details>
  {/each}
</div>

<style>
  .verdict {
    display: flex;
    gap: 14px;
    align-items: center;
  }

  h2 {
    font-size: 1.15rem;
    line-height: 1.35;
    overflow-wrap: anywhere;
  }

  details {
    padding-block: 9px;
  }

  summary {
    color: inherit;
  }
</style>
