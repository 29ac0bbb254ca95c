/** What all charts on the page share: one cursor and one zoom, both in seconds since the epoch. */
export class Timeline {
  cursor = $state<number | null>(null);
  zoom = $state.raw<[number, number] | null>(null);

  reset(): void {
    this.cursor = this.zoom = null;
  }
}

/** The index of the time nearest to `time`, or `null` if that lies beyond the ends. */
export function nearest(times: number[], time: number): number | null {
  const after = times.findIndex((each) => each >= time);
  const [early, late] = [times[after - 1], times[after]];
  if (late === undefined || (early === undefined && late - time > 1)) return null;
  return early !== undefined && time - early < late - time ? after - 1 : after;
}
