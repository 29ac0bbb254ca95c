import type { Incident } from '../../generated/Incident';

/** Enough calm on either side to compare with, and for the coarsest readings to be judged. */
const LEAST_MARGIN = 120;

/** The time to show for an incident, in seconds since the epoch. */
export function around({ from_ms, to_ms }: Incident): [number, number] {
  const margin = Math.max(LEAST_MARGIN, (to_ms - from_ms) / 4000);
  return [from_ms / 1000 - margin, Math.min(to_ms / 1000 + margin, Date.now() / 1000)];
}

export function lengthOf({ from_ms, to_ms }: Incident): string {
  const seconds = Math.round((to_ms - from_ms) / 1000);
  if (seconds === 0) return 'a moment';
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
