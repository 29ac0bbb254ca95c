import { describe, expect, it } from 'vitest';
import type { State } from '../generated/State';
import type { Transfer } from '../generated/Transfer';
import { applyUpdate } from './state';
import { figures, kind, progress, unnamed, webAddress } from './transfers';

function transfer(fields: Partial<Transfer>): Transfer {
  const running = { files: 1, files_done: 0, bytes: 50e6, bytes_done: 10e6, bytes_per_second: 2e6 };
  return { stage: { kind: 'running' }, ...running, ...fields } as Transfer;
}

describe('a transfer', () => {
  it('shows its speed and the time left', () => {
    expect(figures(transfer({}))).toEqual(['10.0 MB of 50.0 MB', '2.0 MB/s', '20 s left']);
  });

  it.each<Partial<Transfer>>([
    { bytes_per_second: null },
    { bytes_per_second: 0 },
    { stage: { kind: 'paused' } },
  ])('promises no time left with %o', (fields) => {
    expect(figures(transfer(fields))).toEqual(['10.0 MB of 50.0 MB']);
  });

  it('owns up to the names that it does not show', () => {
    const names = Array.from({ length: 8 }, (_, index) => String(index));
    expect(unnamed(transfer({ names, name_count: 1200 }))).toBe('and 1,192 more');
    expect(unnamed(transfer({ names, name_count: 8 }))).toBe('');
    expect(unnamed(transfer({ names }))).toBe('and possibly more');
    expect(unnamed(transfer({ names: ['a'] }))).toBe('');
  });

  it('calls a folder a folder', () => {
    expect(kind(transfer({ name_count: 1, folder_count: 1 }))).toBe('a folder');
    expect(kind(transfer({ name_count: 1, folder_count: 0 }))).toBe('a file');
    expect(kind(transfer({ name_count: 3, folder_count: 1, files: 9 }))).toBe('files and folders');
  });

  it('measures an update by what it has to do', () => {
    const changes = {
      new: 1,
      changed: 0,
      conflicts: 0,
      unchanged: 8,
      unchanged_bytes: 9e6,
      text: '',
    };
    const update = transfer({ files: 9, files_done: 8, bytes: 13e6, changes });
    expect([progress(update), figures(update)[0]]).toEqual([0.25, '1.0 MB of 4.0 MB']);
  });

  it('makes progress when every file is empty', () => {
    expect(progress(transfer({ bytes: 0, bytes_done: 0, files: 4, files_done: 1 }))).toBe(0.25);
    expect(progress(transfer({ bytes: 0, bytes_done: 0, files: 0 }))).toBe(0);
  });
});

it.each([
  ['See https://example.org/a?b=1.', 'https://example.org/a?b=1'],
  ['(at http://example.org/a)', 'http://example.org/a'],
  ['https://example.org/A_(b)', 'https://example.org/A_(b)'],
  ['file:///etc/passwd', undefined],
  ['https://[', undefined],
])('the web address in %s is %s', (text, address) => {
  expect(webAddress(text)?.href).toBe(address);
});

it('a delta replaces, appends and removes transfers, and leaves the rest', () => {
  const state = { transfers: ['a', 'b', 'c'].map((id) => transfer({ id })) } as State;
  state.peers = [];
  const next = applyUpdate(state, {
    kind: 'delta',
    this: null,
    settings: null,
    peers: null,
    pairings: null,
    transfers: [transfer({ id: 'd' }), transfer({ id: 'a', bytes_done: 20e6 })],
    removed_transfers: ['b'],
  });
  expect(next?.transfers.map(({ id }) => id)).toEqual(['a', 'c', 'd']);
  expect(next?.transfers[0]?.bytes_done).toBe(20e6);
  expect(next?.peers).toBe(state.peers);
});
