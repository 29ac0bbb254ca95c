<!-- @component One line on Quick Share, while it is switched on. -->
<script lang="ts">
  import type { Settings } from '../../generated/Settings';
  import Icon from '../../lib/components/Icon.svelte';
  import { Countdown } from '../../lib/countdown.svelte';
  import { isolated } from '../../lib/format';
  import FindPhoneButton from './FindPhoneButton.svelte';

  let { settings, onfind }: { settings: Settings; onfind: () => void } = $props();

  const left = new Countdown(() => settings.quick_share_until_ms);
</script>

<div class="inline bar">
  <Icon name={settings.hidden ? 'info' : 'phone'} />
  <div class="words grow">
    {#if settings.hidden}
      <p>Quick Share rests while this computer is hidden</p>
    {:else}
      <p>Quick Share is on{left.text ? ` · ${left.text}` : ''}</p>
      <p class="muted small">
        On the phone, share to “{isolated(settings.name)}”, or tap Receive.
      </p>
    {/if}
  </div>
  <FindPhoneButton onclick={onfind} />
</div>

<style>
  .bar {
    flex-wrap: wrap;
    gap: 8px 12px;
    justify-content: flex-end;
    padding: 10px 14px;
    border-radius: 10px;
    background: var(--sunken);
  }

  .words {
    flex-basis: 260px;
  }
</style>
