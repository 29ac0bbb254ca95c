import type { LocalPath } from '../../generated/LocalPath';
import type { Peer } from '../../generated/Peer';
import { deviceName } from '../../lib/format';
import { call, pickFiles, pickFolder } from '../../lib/shell';
import { attempt } from '../../lib/toasts.svelte';

export async function sendPaths(peer: Peer, paths: LocalPath[]): Promise<void> {
  if (paths.length === 0) return;
  await attempt(
    call({ command: 'send', to: peer.id, payload: { kind: 'files', paths }, via: null }),
  );
}

export async function chooseFiles(peer: Peer): Promise<void> {
  const paths = await attempt(pickFiles(`Send files to ${deviceName(peer.name, peer.demo)}`));
  await sendPaths(peer, paths ?? []);
}

export async function chooseFolder(peer: Peer): Promise<void> {
  const path = await attempt(pickFolder(`Send a folder to ${deviceName(peer.name, peer.demo)}`));
  await sendPaths(peer, path ? [path] : []);
}
