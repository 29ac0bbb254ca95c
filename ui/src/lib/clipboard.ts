import { attempt, toasts } from './toasts.svelte';

export function copy(text: string): void {
  const write = async () => {
    await navigator.clipboard.writeText(text);
    toasts.show({ message: 'Copied.', tone: 'good' });
  };
  void attempt(write());
}
