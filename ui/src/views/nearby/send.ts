import type { LocalPath } from '../../generated/LocalPath';
import type { Payload } from '../../generated/Payload';
import type { Peer } from '../../generated/Peer';
import { deviceName } from '../../lib/format';
import { call, pickFiles, pickFolder } from '../../lib/shell';
import { attempt } from '../../lib/toasts.svelte';
import { outbox } from './outbox.svelte';

/** Sends, or first asks whether to update a folder that the device has had before. */
export async function send(peer: Peer, payload: Payload): Promise<void> {
  if (peer.paired && payload.kind === 'files') {
    const { paths } = payload;
    // A node from an earlier release cannot tell.
    const asked = call({ command: 'has_had_folder', peer: peer.id, paths });
    if (await asked.catch(() => false)) return void outbox.repeated.push({ peer, paths });
  }
  await start(peer, payload);
}

/** Starts a transfer. If a guest then wants a PIN, the user is asked for it. */
export async function start(
  peer: Peer,
  payload: Payload,
  { pin = null, update = false }: { pin?: string | null; update?: boolean } = {},
): Promise<void> {
  const request = { to: peer.id, payload, via: null, pin };
  const options = { update, exclude: [], gitignore: false };
  const id = await (update
    ? call({ command: 'send_with', ...request, options })
    : call({ command: 'send', ...request }));
  if (!peer.guest) return;
  void attempt(call({ command: 'settled', id })).then((transfer) => {
    if (transfer?.stage.kind === 'failed' && transfer.stage.error.code === 'pin')
      outbox.locked.push({ peer, payload, wrongPin: pin !== null });
  });
}

export function canReceive({ paired, guest }: Peer): boolean {
  return paired || guest;
}

export async function sendPaths(peer: Peer, paths: LocalPath[]): Promise<void> {
  if (paths.length === 0) return;
  await attempt(send(peer, { kind: 'files', paths }));
}

export async function chooseFiles(peer: Peer): Promise<void> {
  const paths = await attempt(pickFiles(`Send files to ${deviceName(peer.name, peer.demo)}`));
  await sendPaths(peer, paths ?? []);
}

export async function chooseFolder(peer: Peer): Promise<void> {
  const path = await attempt(pickFolder(`Send a folder to ${deviceName(peer.name, peer.demo)}`));
  await sendPaths(peer, path ? [path] : []);
}
