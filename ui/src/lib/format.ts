/** Figures as people read them. Sizes are decimal, as in file managers. */

import type { Link } from '../generated/Link';
import type { LocalPath } from '../generated/LocalPath';
import type { Peer } from '../generated/Peer';

export const NOT_REPORTED = 'Not reported';

const UNITS = [
  [1e3, 'kB'],
  [1e6, 'MB'],
  [1e9, 'GB'],
] as const;
const LARGEST_UNIT = [1e12, 'TB'] as const;

export const LINK_NAMES: Record<Link, string> = {
  lan: 'Local network',
  direct: 'Wi-Fi Direct',
  bluetooth: 'Bluetooth',
  localsend: 'LocalSend',
  'quick-share': 'Quick Share',
  browser: 'Shared link',
  unknown: 'Unknown link',
};

export function linkNames({ links }: Peer): string {
  return links.map((link) => LINK_NAMES[link]).join(', ');
}

/** The same text as the node's `size`: both are tested against `sizes.json`. */
export function size(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  const stepsOf = (step: number) => Math.round(bytes / step);
  const [scale, unit] = UNITS.find(([scale]) => stepsOf(scale) < 1000) ?? LARGEST_UNIT;
  const tenths = stepsOf(scale / 10);
  return `${tenths < 1000 ? (tenths / 10).toFixed(1) : stepsOf(scale)} ${unit}`;
}

export function speed(bytesPerSecond: number): string {
  return `${size(bytesPerSecond)}/s`;
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
}

export function duration(seconds: number): string {
  const whole = Math.max(1, Math.round(seconds));
  if (whole < 60) return `${whole} s`;
  const minutes = Math.round(whole / 60);
  if (minutes < 60) return `${minutes} min`;
  const hours = `${Math.floor(minutes / 60)} h`;
  return minutes % 60 === 0 ? hours : `${hours} ${minutes % 60} min`;
}

/** The time of day, with the date unless it is today. */
export function moment(ms: number, now = new Date()): string {
  const date = new Date(ms);
  const today = date.toDateString() === now.toDateString();
  return date.toLocaleString(undefined, {
    dateStyle: today ? undefined : 'medium',
    timeStyle: 'short',
  });
}

export function dbm(level: number): string {
  return `${String(level).replace('-', '−')} dBm`;
}

/** With no characters that could disguise it, since another device may have chosen a name in it. */
export function pathText(path: LocalPath): string {
  const text = typeof path === 'string' ? path : new TextDecoder().decode(new Uint8Array(path));
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, '\ufffd');
}

export function baseName(path: LocalPath): string {
  return pathText(path).replace(/\/+$/, '').replace(/.*\//s, '') || '/';
}

/** Keeps a right-to-left name from reordering the sentence around it. */
export function isolated(name: string): string {
  return `\u2068${name}\u2069`;
}

/** A device's name for use inside a sentence. */
export function deviceName(name: string, demo: boolean): string {
  return demo && !/\bdemo\b/i.test(name) ? `${isolated(name)} (Demo)` : isolated(name);
}

/** Gives the figures in one of the node's sentences the charts' minus sign, and keeps a rate on one line. */
export function typeset(text: string): string {
  return text.replace(/-(?=\d+ dBm)/g, '−').replace(/ (?=Mbit\/s)/g, '\u00a0');
}
