import type { Payload } from '../../generated/Payload';

/** Files that were copied in a file manager come as a list of `file:` addresses; all else is text. */
export function pasted(uris: string, text: string): Payload | null {
  const lines = (uris || text)
    .split(/\r?\n/)
    .filter((line) => line !== '' && !line.startsWith('#'));
  if (lines.length > 0 && lines.every((line) => line.startsWith('file:///'))) {
    return { kind: 'files', paths: lines.map((line) => unescaped(line.slice('file://'.length))) };
  }
  return text === '' ? null : { kind: 'text', text };
}

/** A name that is not UTF-8 goes as its bytes. */
function unescaped(path: string): string | number[] {
  try {
    return decodeURIComponent(path);
  } catch {
    const bytes = (part: string) =>
      /^%[\da-f]{2}$/i.test(part)
        ? [parseInt(part.slice(1), 16)]
        : [...new TextEncoder().encode(part)];
    return path.split(/(%[\da-f]{2})/i).flatMap(bytes);
  }
}
