import type { HealthReport } from '../../generated/HealthReport';
import type { Transfer } from '../../generated/Transfer';
import { deviceName } from '../../lib/format';

/** TCP gets about 60 % of a Wi-Fi link's rate, and half of that when both ends share one router. */
const RADIO_SHARE = 0.25;

export interface Limit {
  text: string;
  /** Whose radio it is, if it is one. */
  radio?: 'own' | 'theirs';
}

/** The node knows whether a disk or the wire is slowest; the two ends' health tells if that is the radio. */
export function bottleneck(
  transfer: Transfer,
  own: HealthReport | null,
  theirs: HealthReport | null,
): Limit | null {
  const other = `${deviceName(transfer.peer_name, transfer.demo)}’s`;
  if (!transfer.bottleneck) return null;
  if (transfer.bottleneck !== 'network') {
    const here = (transfer.bottleneck === 'destination_disk') === transfer.incoming;
    return { text: `Limited by ${here ? 'this computer’s' : other} disk` };
  }
  const ends = [
    { radio: 'own' as const, whose: 'this computer’s', report: own },
    { radio: 'theirs' as const, whose: other, report: theirs },
  ].flatMap(({ report, ...end }) => {
    const rate = report?.samples.at(-1)?.link_speed_bps;
    return report && rate && !report.simulated
      ? [{ ...end, rate, sick: ['warning', 'problem'].includes(report.verdict.grade) }]
      : [];
  });
  const saturated = ({ rate }: { rate: number }) =>
    (transfer.bytes_per_second ?? 0) * 8 >= rate * RADIO_SHARE;
  const end = ends.find(({ sick }) => sick) ?? ends.sort((a, b) => a.rate - b.rate).find(saturated);
  return end
    ? {
        text: `Limited by ${end.whose} Wi-Fi, at ${Math.round(end.rate / 1e6)} Mbit/s`,
        radio: end.radio,
      }
    : { text: 'Limited by the network' };
}
