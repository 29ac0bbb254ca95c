const MINUTE_MS = 60_000;

/** The time until a moment, for as long as the component that made this lives. It wakes once a minute. */
export class Countdown {
  /** Such as "9 min left". `null` if there is no end. */
  text = $state<string | null>(null);

  /** `until` gives milliseconds since the Unix epoch, or 0 for no end. */
  constructor(until: () => number) {
    $effect.pre(() => {
      const end = until();
      let timer: ReturnType<typeof setTimeout> | undefined;
      const tick = () => {
        const left = end - Date.now();
        const minutes = Math.max(1, Math.ceil(left / MINUTE_MS));
        this.text = end === 0 ? null : `${minutes} min left`;
        if (minutes > 1) timer = setTimeout(tick, left - (minutes - 1) * MINUTE_MS);
      };
      tick();
      return () => clearTimeout(timer);
    });
  }
}
