<!-- @component The one sentence that comes first, and the findings behind it. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import type { Finding } from '../../generated/Finding';
  import type { Grade } from '../../generated/Grade';
  import type { Verdict } from '../../generated/Verdict';
  import Badge from '../../lib/components/Badge.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import { typeset } from '../../lib/format';
  import type { IconName, Tone } from '../../lib/icons';
  import Command from './Command.svelte';

  const LOOKS: Record<Grade, [IconName, Tone]> = {
    good: ['check', 'good'],
    unknown: ['info', 'neutral'],
    warning: ['warning', 'warning'],
    problem: ['problem', 'problem'],
  };
  const SEVERITIES = { info: 'Note', warning: 'Warning', problem: 'Problem' };

  interface Props {
    verdict: Verdict;
    findings?: Finding[];
    /** The device that commands are for, if that is not this one. */
    where?: string | undefined;
  }

  let { verdict, findings = [], where }: Props = $props();

  const [icon, tone] = $derived(LOOKS[verdict.grade]);
  const main = $derived(findings.find(({ severity }) => severity !== 'info'));
  // The figures change several times a second, so only a change of kind is read out.
  const kind = $derived(`${verdict.grade} ${main?.id}`);
  const announcement = $derived(kind && untrack(() => verdict.summary));
</script>

<div class="card rows">
  <div class="verdict" data-grade={verdict.grade}>
    <Emblem {icon} {tone} size={44} />
    <div class="grow">
      <h2>{typeset(verdict.summary)}</h2>
      {#if verdict.advice}<p>{verdict.advice}</p>{/if}
      {#if verdict.command}<Command command={verdict.command} {where} />{/if}
      {#if main}<p class="muted small">{typeset(main.evidence)}</p>{/if}
      <p class="visually-hidden" role="status">{announcement}</p>
    </div>
  </div>
  {#each findings.filter((finding) => finding !== main) as finding (finding.id)}
    <details>
      <summary>
        <Badge
          label={finding.caused_by ? 'Effect' : SEVERITIES[finding.severity]}
          tone={finding.severity === 'info' ? 'neutral' : finding.severity}
        />
        {finding.summary}
      </summary>
      <p>{finding.advice}</p>
      {#if finding.command}<Command command={finding.command} {where} />{/if}
      <p class="muted small">{typeset(finding.evidence)}</p>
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
