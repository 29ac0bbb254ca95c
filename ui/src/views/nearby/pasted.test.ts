import { expect, test } from 'vitest';
import { pasted } from './pasted';

test('copied files are sent as files, and anything else as text', () => {
  expect(pasted('file:///a%20b\r\nfile:///%E9\r\n', '/a b')).toEqual({
    kind: 'files',
    paths: ['/a b', [47, 0xe9]],
  });
  expect(pasted('https://example.org', 'https://example.org')).toEqual({
    kind: 'text',
    text: 'https://example.org',
  });
  expect(pasted('', '/etc/passwd')).toEqual({ kind: 'text', text: '/etc/passwd' });
  expect(pasted('', '')).toBeNull();
});
