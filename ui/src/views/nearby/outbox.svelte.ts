import type { Payload } from '../../generated/Payload';

/** Something to send, while the user chooses to whom. */
export const outbox = $state<{ payload: Payload | null }>({ payload: null });
