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

/** Quick Share's PIN, for as long as there is an answer to give. */
export function pinToCompare({ pin, stage }: Transfer): string | undefined {
  return stage.kind === 'offered' ? pin : undefined;
}

/** Whether the other end is a paired device or a remembered phone. */
export function isKnown({ verified, recognition }: Transfer): boolean {
  return verified || recognition === 'remembered';
}

/** The device at the other end, for use inside a sentence. */
export function otherEnd(transfer: Transfer): string {
  return deviceName(transfer.peer_name, transfer.demo) + (isKnown(transfer) ? '' : ' (unverified)');
}

/** What is at its top, for use inside a sentence. */
export function kind({ is_text, files, name_count, folder_count = 0 }: Transfer): string {
  if (is_text) return 'text';
  if (folder_count === 0) return files === 1 ? 'a file' : 'files';
  if (folder_count !== name_count) return 'files and folders';
  return folder_count === 1 ? 'a folder' : 'folders';
}

/** The first web address in a message, without the punctuation of the sentence around it. */
export function webAddress(text: string): URL | null {
  const found = /\bhttps?:\/\/[^\s<>"]{1,4000}/i.exec(text)?.[0] ?? '';
  try {
    return new URL(found.replace(found.includes('(') ? /[.,;:!?']+$/ : /[.,;:!?')]+$/, ''));
  } catch {
    return null;
  }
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

export function contents({ is_text, files, bytes, changes, folder_count }: Transfer): string {
  if (changes) return changes.text;
  const isOne = is_text || (files === 1 && !folder_count);
  return isOne ? size(bytes) : `${count(files, 'file')}, ${size(bytes)}`;
}

/** What there is to do and how much is done. What an update leaves alone is no part of it. */
function work({ bytes, bytes_done, files, files_done, changes }: Transfer) {
  const { unchanged = 0, unchanged_bytes = 0 } = changes ?? {};
  return {
    bytes: bytes - unchanged_bytes,
    bytes_done: Math.max(0, bytes_done - unchanged_bytes),
    files: files - unchanged,
    files_done: Math.max(0, files_done - unchanged),
  };
}

/** From 0 to 1. Files stand in for bytes where all of them are empty. */
export function progress(transfer: Transfer): number {
  const { bytes, bytes_done, files, files_done } = work(transfer);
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
  const { bytes_per_second: rate, stage } = transfer;
  const { bytes, bytes_done, files, files_done } = work(transfer);
  const parts = [`${size(bytes_done)} of ${size(bytes)}`];
  if (files > 1) parts.push(`${files_done.toLocaleString('en')} of ${count(files, 'file')}`);
  if (stage.kind === 'running' && rate) {
    const left = bytes - bytes_done;
    parts.push(speed(rate), left > 0 ? `${duration(left / rate)} left` : 'Finishing');
  }
  return parts;
}
