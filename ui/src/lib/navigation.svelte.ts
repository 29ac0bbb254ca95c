export type View = 'nearby' | 'transfers' | 'health' | 'settings';

interface Navigation {
  view: View;
  /** A device's id or a sink's address; `null` is this computer. */
  healthTarget: string | null;
}

export const navigation = $state<Navigation>({ view: 'nearby', healthTarget: null });

export function showHealth(target: string | null): void {
  navigation.healthTarget = target;
  navigation.view = 'health';
}
