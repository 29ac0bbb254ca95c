/** How transfers are described, in every view that shows one. */

import type { Transfer } from '../generated/Transfer';
import type { TransferStage } from '../generated/TransferStage';
import { count, deviceName, duration, isolated, size, speed } from './format';

/** The most names that an offer holds. */
const NAMES_SHOWN = 8;

export function isOver({ stage }: Transfer): boolean {
  return ['done', 'declined', 'cancelled', 'failed'].includes(stage.kind);
}

export function awaitsAnswer({ incoming, stage }: Transfer): boolean {
  return incoming && stage.kind === 'offered';
}

/** The device at the other end, for use inside a sentence. */
export function otherEnd({ peer_name, demo, verified }: Transfer): string {
  return deviceName(peer_name, demo) + (verified ? '' : ' (unverified)');
}

export function title(transfer: Transfer): string {
  const { is_text, names, files } = transfer;
  if (is_text) return 'Text message';
  if (names.length === 0) return count(files, 'file');
  return `${names.map(isolated).join(', ')} ${unnamed(transfer)}`.trimEnd();
}

/** What follows the names where they are not all: "and 1,192 more". */
export function unnamed({ names, name_count }: Transfer): string {
  if (name_count === undefined) return names.length < NAMES_SHOWN ? '' : 'and possibly more';
  const more = name_count - names.length;
  return more > 0 ? `and ${more.toLocaleString('en')} more` : '';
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
