<script lang="ts">
  import logo from '../../icons/nearwave.svg';
  import type { State } from './generated/State';
  import Icon from './lib/components/Icon.svelte';
  import Name from './lib/components/Name.svelte';
  import { navigation, type View } from './lib/navigation.svelte';
  import { isOver } from './lib/transfers';

  const TABS: { view: View; label: string }[] = [
    { view: 'nearby', label: 'Nearby' },
    { view: 'transfers', label: 'Transfers' },
    { view: 'health', label: 'Health' },
    { view: 'settings', label: 'Settings' },
  ];

  let { node }: { node: State } = $props();

  const counts: Partial<Record<View, { number: number; of: string }>> = $derived({
    transfers: { number: node.transfers.filter((one) => !isOver(one)).length, of: 'in progress' },
    settings: { number: node.this.notices.length, of: 'to look at' },
  });

  function switchView(event: KeyboardEvent) {
    const tab = TABS[Number(event.key) - 1];
    if (tab && event.altKey && !document.querySelector('dialog')) navigation.view = tab.view;
  }
</script>

<svelte:window onkeydown={switchView} />

<nav aria-label="Views">
  <p class="brand inline"><img src={logo} alt="" width="32" height="32" /><span>Nearwave</span></p>
  {#each TABS as { view, label }, index (view)}
    {@const count = counts[view]}
    <button
      class="quiet"
      aria-current={navigation.view === view ? 'page' : undefined}
      aria-keyshortcuts="Alt+{index + 1}"
      onclick={() => (navigation.view = view)}
    >
      <Icon name={view} size={20} />
      <span>{label}</span>
      {#if count?.number}
        <span class="count">{count.number}<span class="visually-hidden">{count.of}</span></span>
      {/if}
    </button>
  {/each}
  <div class="self">
    <p class="muted small">{node.settings.hidden ? 'Hidden from strangers' : 'Visible as'}</p>
    <Name name={node.settings.name} />
  </div>
</nav>

<style>
  nav {
    display: flex;
    flex: none;
    flex-direction: column;
    gap: 3px;
    width: 196px;
    padding: 22px 12px 18px;
    border-right: 1px solid var(--line);
    background: var(--rail);
    -webkit-user-select: none;
    user-select: none;
  }

  .brand {
    margin: 2px 6px 18px;
    font-size: 1.15rem;
    font-weight: 650;
    letter-spacing: -0.01em;
  }

  button {
    position: relative;
    gap: 11px;
    justify-content: flex-start;
    min-height: 40px;
    padding: 0 11px;
  }

  nav button.quiet[aria-current] {
    border-color: var(--line);
    background: var(--surface);
    box-shadow: var(--shadow);
    color: var(--accent);
    font-weight: 600;
  }

  .count {
    min-width: 19px;
    margin-left: auto;
    padding: 0 5px;
    border-radius: 10px;
    background: var(--accent);
    color: var(--on-accent);
    font-size: 0.8rem;
    line-height: 19px;
  }

  .self {
    margin: auto 12px 0;
    font-weight: 600;
  }

  .self p {
    font-weight: 400;
  }

  @media (max-width: 880px) {
    nav {
      width: 88px;
      padding-inline: 7px;
    }

    .brand {
      justify-content: center;
    }

    .brand span,
    .self {
      display: none;
    }

    button {
      flex-direction: column;
      gap: 2px;
      padding: 9px 0 6px;
      font-size: 0.86rem;
    }

    .count {
      position: absolute;
      top: 3px;
      right: 6px;
    }
  }
</style>
