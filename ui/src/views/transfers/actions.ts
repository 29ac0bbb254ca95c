import type { Transfer } from '../../generated/Transfer';
import { copy } from '../../lib/clipboard';
import type { IconName } from '../../lib/icons';
import { call, showInFolder } from '../../lib/shell';
import { attempt } from '../../lib/toasts.svelte';
import { isOver } from '../../lib/transfers';

interface Action {
  label: string;
  icon: IconName;
  run: () => void;
}

type Control = 'pause_transfer' | 'resume_transfer' | 'cancel_transfer';

/** What can be done with a transfer at its present stage, the likeliest first. */
export function actionsFor(transfer: Transfer): Action[] {
  const { id, stage, text, path } = transfer;
  const control = (label: string, icon: IconName, command: Control): Action => ({
    label,
    icon,
    run: () => void attempt(call({ command, id })),
  });

  if (!isOver(transfer)) {
    const cancel = control('Cancel', 'close', 'cancel_transfer');
    if (!transfer.resumable) return [cancel];
    switch (stage.kind) {
      case 'running':
      case 'reconnecting':
        return [control('Pause', 'pause', 'pause_transfer'), cancel];
      case 'paused':
      case 'interrupted':
        return [control('Resume', 'play', 'resume_transfer'), cancel];
      default:
        return [cancel];
    }
  }
  if (text !== null) return [{ label: 'Copy text', icon: 'copy', run: () => copy(text) }];
  const kept = stage.kind === 'done' || (transfer.incoming && transfer.files_done > 0);
  if (path === null || !kept) return [];
  return [{ label: 'Show in folder', icon: 'folder', run: () => void attempt(showInFolder(path)) }];
}
