import type { Transfer } from '../../generated/Transfer';
import { copy } from '../../lib/clipboard';
import type { IconName } from '../../lib/icons';
import { call, openAddress, openFile, showInFolder } from '../../lib/shell';
import { attempt } from '../../lib/toasts.svelte';
import { isOver, webAddress } from '../../lib/transfers';
import type { Saved } from './received';

interface Action {
  label: string;
  icon: IconName;
  run: () => void;
}

type Control = 'pause_transfer' | 'resume_transfer' | 'cancel_transfer' | 'send_again';

/**
 * What can be done with a transfer at its present stage, the likeliest first. `only` is the one
 * thing that it brought.
 */
export function actionsFor(transfer: Transfer, only?: Saved): Action[] {
  const { id, stage, text, path, incoming } = transfer;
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

  const actions: Action[] = [];
  const add = (label: string, icon: IconName, run: () => Promise<void>) =>
    actions.push({ label, icon, run: () => void attempt(run()) });
  if (text !== null) {
    const address = incoming ? webAddress(text) : null;
    if (address) add(`Open ${shortHost(address)}`, 'open', () => openAddress(address.href));
    return [...actions, { label: 'Copy text', icon: 'copy', run: () => copy(text) }];
  }
  if (path === null) return [];
  if (only?.opens) add('Open', 'open', () => openFile(only.path));
  if (!incoming && transfer.resumable) actions.push(control('Send again', 'again', 'send_again'));
  if (stage.kind === 'done' || (incoming && transfer.files_done > 0))
    add('Show in folder', 'folder', () => showInFolder(path));
  return actions;
}

/** Its end says whose it is. */
function shortHost({ hostname }: URL): string {
  return hostname.length > 28 ? `…${hostname.slice(-27)}` : hostname;
}
