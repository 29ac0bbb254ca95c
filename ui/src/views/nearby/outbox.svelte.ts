import type { LocalPath } from '../../generated/LocalPath';
import type { Payload } from '../../generated/Payload';
import type { Peer } from '../../generated/Peer';

interface Outbox {
  /** While the user chooses to whom it goes. */
  payload: Payload | null;
  /** Turned away for want of a PIN. */
  locked: { peer: Peer; payload: Payload; wrongPin: boolean }[];
  /** With a folder among them that the device has had before. */
  repeated: { peer: Peer; paths: LocalPath[] }[];
  /** What is shared by link. With no paths, the link only takes uploads. */
  linked: LocalPath[] | null;
  /** The device that a tap has picked, for a minute. */
  tapped: Peer['id'] | null;
}

/** What is about to be sent. */
export const outbox = $state<Outbox>({
  payload: null,
  locked: [],
  repeated: [],
  linked: null,
  tapped: null,
});
