/** The only module that talks to Tauri. */

import { Channel, invoke } from '@tauri-apps/api/core';
import { listen } from '@tauri-apps/api/event';
import { getCurrentWebview } from '@tauri-apps/api/webview';
import type { ApiError } from '../generated/ApiError';
import type { Command } from '../generated/Command';
import type { DirectStatus } from '../generated/DirectStatus';
import type { HealthUpdate } from '../generated/HealthUpdate';
import type { LocalPath } from '../generated/LocalPath';
import type { PhoneSearch } from '../generated/PhoneSearch';
import type { Replies } from '../generated/Replies';
import type { SharedLink } from '../generated/SharedLink';
import type { Tap } from '../generated/Tap';
import type { Topic } from '../generated/Topic';
import type { Update } from '../generated/Update';
import { asApiError } from './errors';

/** Files that are being dragged over the window, at a point in CSS pixels. */
export type Drag =
  | { kind: 'over'; x: number; y: number }
  | { kind: 'drop'; x: number; y: number; paths: string[] }
  | { kind: 'leave' };

interface Items {
  state: Update;
  health: HealthUpdate;
  radio: HealthUpdate;
  direct: DirectStatus;
  listen: DirectStatus;
  invite: null;
  take_calls: null;
  tap: Tap;
  lend_card: null;
  find_phone: PhoneSearch;
  link: SharedLink;
}

type Message<T> = { kind: 'item'; item: T } | { kind: 'ended'; error: ApiError };

/** Rejects with an `ApiError`. */
export function call<C extends Command>(command: C): Promise<Replies[C['command']]> {
  return invoke('call', { command });
}

/** Follows a topic until it ends with an error or the returned function is called. */
export function subscribe<T extends Topic>(
  topic: T,
  onItem: (item: Items[T['topic']]) => void,
  onEnd: (error: ApiError) => void,
): () => void {
  let wanted = true;
  const channel = new Channel<Message<Items[T['topic']]>>((message) => {
    if (!wanted) return;
    if (message.kind === 'item') onItem(message.item);
    else onEnd(message.error);
  });
  const subscribed = invoke('subscribe', { topic, channel }).catch((error: unknown) => {
    if (wanted) onEnd(asApiError(error));
  });
  return () => {
    wanted = false;
    void subscribed.then(() => invoke('unsubscribe', { id: channel.id }));
  };
}

export function reconnect(): Promise<void> {
  return invoke('reconnect');
}

export function pickFiles(title: string): Promise<LocalPath[]> {
  return invoke('pick_files', { title });
}

export function pickFolder(title: string): Promise<LocalPath | null> {
  return invoke('pick_folder', { title });
}

export function pickSavePath(title: string, name: string): Promise<LocalPath | null> {
  return invoke('pick_save_path', { title, name });
}

export function showInFolder(path: LocalPath): Promise<void> {
  return invoke('show_in_folder', { path });
}

/** False for a folder, and for whatever may be a program. */
export function canOpen(path: LocalPath): Promise<boolean> {
  return invoke('can_open', { path });
}

export function openFile(path: LocalPath): Promise<void> {
  return invoke('open_file', { path });
}

export function openAddress(address: string): Promise<void> {
  return invoke('open_address', { address });
}

/** A square one. `null` if the file is no picture, or too large a one. */
export async function thumbnail(path: LocalPath): Promise<ImageData | null> {
  const pixels = new Uint8ClampedArray(await invoke<ArrayBuffer>('thumbnail', { path }));
  return pixels.length > 0 ? new ImageData(pixels, Math.sqrt(pixels.length / 4)) : null;
}

export function startsAtLogin(): Promise<boolean> {
  return invoke('starts_at_login');
}

export function startAtLogin(on: boolean): Promise<void> {
  return invoke('start_at_login', { on });
}

/** Hears of paths from the command line or the file manager, those from before this call too. */
export function watchOutbox(onPaths: (paths: LocalPath[]) => void): () => void {
  const take = async () => {
    const paths = await invoke<LocalPath[]>('take_outbox');
    if (paths.length > 0) onPaths(paths);
  };
  const listening = listen('outbox', () => void take());
  void listening.then(take);
  return () => void listening.then((stop) => stop());
}

/** Hears when the window is closed to the tray. */
export function watchHiding(onHidden: () => void): () => void {
  const listening = listen('hidden', onHidden);
  return () => void listening.then((stop) => stop());
}

export function watchDrags(onDrag: (drag: Drag) => void): () => void {
  const listening = getCurrentWebview().onDragDropEvent(({ payload }) => {
    if (payload.type === 'leave') return onDrag({ kind: 'leave' });
    // Tauri calls the position physical, but GTK has already divided it by the screen's scale.
    const { x, y } = payload.position;
    onDrag(
      payload.type === 'drop'
        ? { kind: 'drop', x, y, paths: payload.paths }
        : { kind: 'over', x, y },
    );
  });
  return () => void listening.then((stop) => stop());
}
