import { asApiError } from './errors';

export interface Toast {
  message: string;
  tone: 'good' | 'problem';
  action?: { label: string; run: () => void };
}

const MOST_SHOWN = 3;
const GOOD_NEWS_MS = 6000;

class Toasts {
  shown = $state.raw<Toast[]>([]);

  /** Good news goes away by itself. A problem stays until it is dismissed. */
  show(toast: Toast): void {
    const others = this.shown.filter(({ message }) => message !== toast.message);
    this.shown = [...others, toast].slice(-MOST_SHOWN);
    if (toast.tone === 'good') setTimeout(() => this.dismiss(toast), GOOD_NEWS_MS);
  }

  dismiss(toast: Toast): void {
    this.shown = this.shown.filter((other) => other !== toast);
  }
}

export const toasts = new Toasts();

/** Awaits work that has no place of its own to show a failure, which gives `undefined`. */
export async function attempt<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (thrown) {
    toasts.show({ message: asApiError(thrown).message, tone: 'problem' });
    return undefined;
  }
}
