<!-- @component Switches Quick Share on, and says what to tap on the phone. -->
<script lang="ts">
  import type { Settings } from '../../generated/Settings';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Notice from '../../lib/components/Notice.svelte';
  import { call } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';

  let { settings, onclose }: { settings: Settings; onclose: () => void } = $props();

  const submission = new Submission();
  const forTenMinutes = () =>
    submission.run(() => call({ command: 'open_quick_share', seconds: null }).then(onclose));
  const keepOn = () =>
    submission.run(() =>
      call({ command: 'change_settings', change: { quick_share: true } }).then(onclose),
    );
  const unhide = () =>
    submission.run(() => call({ command: 'change_settings', change: { hidden: false } }));
</script>

<Dialog
  title="Switch on Quick Share"
  error={submission.error}
  onsubmit={forTenMinutes}
  oncancel={onclose}
>
  <p class="muted">
    Android phones have it built in. Anyone nearby can then see this computer, and you are asked
    about every offer.
  </p>
  <ul>
    <li class="inline">
      <Emblem icon="down" tone="accent" />
      <div class="grow">
        <h3>To send from the phone</h3>
        <p class="muted">
          Tap <b>Share</b>, then <b>Quick Share</b>, then <b><bdi>{settings.name}</bdi></b>.
        </p>
      </div>
    </li>
    <li class="inline">
      <Emblem icon="up" tone="accent" />
      <div class="grow">
        <h3>To receive on the phone</h3>
        <p class="muted">
          Open <b>Quick Share</b>, tap <b>Receive</b>, and set who can share with it to
          <b>Everyone</b>.
        </p>
      </div>
    </li>
  </ul>
  {#if settings.hidden}
    <Notice text="This computer is hidden. Quick Share rests until it is visible to everyone.">
      <button type="button" onclick={unhide}>Make it visible</button>
    </Notice>
  {/if}
  {#snippet buttons()}
    <button type="button" class="quiet" onclick={onclose}>Cancel</button>
    <button type="button" onclick={keepOn}>Keep on</button>
    <button class="primary">For ten minutes</button>
  {/snippet}
</Dialog>

<style>
  ul {
    border: 1px solid var(--line);
    border-radius: 12px;
  }

  li {
    gap: 12px;
    align-items: flex-start;
    padding: 12px;
  }

  li + li {
    border-top: 1px solid var(--line);
  }

  b {
    color: var(--text);
    font-weight: 600;
  }
</style>
