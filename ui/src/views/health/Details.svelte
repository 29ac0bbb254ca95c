<!-- @component How the card and its link are set up. -->
<script lang="ts">
  import type { HealthReport } from '../../generated/HealthReport';
  import type { Probing } from '../../generated/Probing';
  import type { Setup } from '../../generated/Setup';
  import type { Shape } from '../../generated/Shape';
  import Facts from '../../lib/components/Facts.svelte';
  import { NOT_REPORTED } from '../../lib/format';

  const PROBES: Partial<Record<Probing, string>> = {
    echo: 'ICMP echo',
    reset: 'TCP to a closed port',
    expiry: 'UDP that runs out of hops',
  };

  let { report, setup }: { report: HealthReport; setup: Setup } = $props();

  const { path } = $derived(report);
  const latest = $derived(path.at(-1));
  const missed = $derived(path.flatMap(({ missed_beacons }) => missed_beacons ?? []));
  const lastOf = <T,>(values: (T | null | undefined)[]) => values.filter((it) => it != null).at(-1);
  const ms = (value: number | undefined) => (value === undefined ? null : `${value.toFixed(1)} ms`);
  const rate = (bps: number | null | undefined) =>
    bps ? `${Math.round(bps / 1e6)} Mbit/s` : NOT_REPORTED;
  const shape = ({ width_mhz, streams }: Shape) =>
    [width_mhz && `${width_mhz} MHz`, streams && `${streams} ${streams > 1 ? 'streams' : 'stream'}`]
      .filter(Boolean)
      .join(', ') || NOT_REPORTED;
</script>

<details>
  <summary>Details</summary>
  <Facts
    facts={{
      'Sending at': rate(report.samples.at(-1)?.link_speed_bps),
      'Receiving at': rate(latest?.receive_speed_bps),
      'The link uses': shape(setup.link),
      'The card can do': shape(setup.card),
      'The access point can do': shape(setup.access_point),
      'Jitter to the router': ms(
        lastOf(path.map((it) => (it.router_ipv4 ?? it.router_ipv6)?.jitter_ms)),
      ),
      'Looking up a name': ms(lastOf(path.map((it) => it.dns_a?.mean_ms))),
      'Spells without beacons':
        missed.length > 0 ? String(missed.reduce((a, b) => a + b)) : NOT_REPORTED,
      Country: setup.country === '00' ? 'None set' : setup.country,
      'Probes to the router': PROBES[setup.router],
      'Probes past it': PROBES[setup.beyond] && `${PROBES[setup.beyond]}, to hop ${setup.hop}`,
    }}
  />
</details>

<style>
  details {
    margin: -4px 2px 0;
  }
</style>
