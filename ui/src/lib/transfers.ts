/** How transfers are described, in every view that shows one. */

import type { Transfer } from '../generated/Transfer';
import type { TransferStage } from '../generated/TransferStage';
import { count, deviceName, duration, isGuest, isolated, size, speed } from './format';

export function isOver({ stage }: Transfer): boolean {
  return ['done', 'declined', 'cancelled', 'failed'].includes(stage.kind);
}

export function awaitsAnswer({ incoming, stage }: Transfer): boolean {
  return incoming && stage.kind === 'offered';
}

/** The device at the other end, for use inside a sentence. */
export function otherEnd({ peer_name, demo, link }: Transfer): string {
  return deviceName(peer_name, demo) + (isGuest(link) ? ' (unverified)' : '');
}

export function title({ is_text, names, files }: Transfer): string {
  if (is_text) return 'Text message';
  return names.length > 0 ? names.map(isolated).join(', ') : count(files, 'file');
}

export function contents({ is_text, files, bytes }: Transfer): string {
  return is_text || files === 1 ? size(bytes) : `${count(files, 'file')}, ${size(bytes)}`;
}

/** From 0 to 1. Files stand in for bytes where all of them are empty. */
export function progress({ bytes, bytes_done, files, files_done }: Transfer): number {
  return Math.min(1, bytes > 0 ? bytes_done / bytes : files_done / Math.max(1, files));
}

export function stageName({ incoming, stage }: Transfer): string {
  const names: Record<TransferStage['kind'], string> = {
    connecting: 'Connecting',
    offered: incoming ? 'Waiting for you' : 'Waiting for an answer',
    running: incoming ? 'Receiving' : 'Sending',
    reconnecting: 'Reconnecting',
    paused: 'Paused',
    interrupted: 'Interrupted',
    done: incoming ? 'Received' : 'Sent',
    declined: 'Declined',
    cancelled: 'Cancelled',
    failed: 'Failed',
  };
  return names[stage.kind];
}

/** How far it is and, while data moves, how fast and how long it has to go. */
export function figures(transfer: Transfer): string[] {
  const { bytes, bytes_done, bytes_per_second: rate, files, files_done, stage } = transfer;
  const parts = [`${size(bytes_done)} of ${size(bytes)}`];
  if (files > 1) parts.push(`${files_done.toLocaleString('en')} of ${count(files, 'file')}`);
  if (stage.kind === 'running' && rate) {
    const left = bytes - bytes_done;
    parts.push(speed(rate), left > 0 ? `${duration(left / rate)} left` : 'Finishing');
  }
  return parts;
}
