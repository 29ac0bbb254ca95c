import type { LocalPath } from '../../generated/LocalPath';
import type { Transfer } from '../../generated/Transfer';
import { pathText } from '../../lib/format';
import { canOpen, thumbnail } from '../../lib/shell';
import { isOver } from '../../lib/transfers';

/** A file or folder at the top of what was received, as it is on the disk now. */
export interface Saved {
  path: LocalPath;
  opens: boolean;
  picture: ImageData | null;
}

/** Empty until the transfer is over, so that nothing is read that has not been accepted. */
export function savedPaths(transfer: Transfer): LocalPath[] {
  const { incoming, saved, path } = transfer;
  if (!incoming || !isOver(transfer)) return [];
  return saved ?? (path === null ? [] : [path]);
}

export async function inspect(path: LocalPath): Promise<Saved> {
  const isPicture = /\.(jpe?g|png|gif|webp)$/i.test(pathText(path));
  const [opens, picture] = await Promise.all([canOpen(path), isPicture ? thumbnail(path) : null]);
  return { path, opens, picture };
}
