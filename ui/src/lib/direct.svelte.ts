import type { DirectAttempt } from '../generated/DirectAttempt';
import type { DirectLink } from '../generated/DirectLink';
import type { DirectStatus } from '../generated/DirectStatus';
import { subscribe } from './shell';

/** What Wi-Fi Direct is doing, for as long as the component that made this lives. */
export class Direct {
  status = $state.raw<DirectStatus | null>(null);

  /** The radio looks for devices while `search` gives true. */
  constructor(search: () => boolean = () => false) {
    $effect(() =>
      subscribe(
        { topic: 'direct', search: search() },
        (status) => (this.status = status),
        () => (this.status = null),
      ),
    );
  }
}

export const STAGE_NAMES: Record<DirectAttempt['stage'], string> = {
  searching: 'Searching',
  connecting: 'Connecting',
  confirming: 'Confirming',
};

export function channelOf({ frequency_mhz: mhz, width_mhz: width }: DirectLink): string | null {
  return mhz === null || width === null ? null : `${mhz < 5000 ? 2.4 : 5} GHz, ${width} MHz wide`;
}
