<!-- @component Says which of two devices has the problem. -->
<script lang="ts">
  import type { HealthReport } from '../../generated/HealthReport';
  import type { Verdict as Conclusion } from '../../generated/Verdict';
  import { call } from '../../lib/shell';
  import Verdict from './Verdict.svelte';

  let { reports }: { reports: [HealthReport, HealthReport] } = $props();
  let verdict = $state.raw<Conclusion>();

  const judged = ({ device, ssid, findings, verdict }: HealthReport) => ({
    device,
    ssid,
    findings,
    verdict,
  });
  // As text, so that it is asked again only when a judgement changes, and not with each sample.
  const question = $derived(
    JSON.stringify({ first: judged(reports[0]), second: judged(reports[1]) }),
  );

  $effect(() => {
    const { first, second } = JSON.parse(question) as Record<
      'first' | 'second',
      ReturnType<typeof judged>
    >;
    void call({ command: 'compare_health', first, second }).then((answer) => (verdict = answer));
  });
</script>

{#if verdict}<div data-comparison><Verdict verdict={{ ...verdict, command: null }} /></div>{/if}
