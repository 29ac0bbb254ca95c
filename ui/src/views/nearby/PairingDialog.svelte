<script lang="ts">
  import type { Pairing } from '../../generated/Pairing';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Stages from '../../lib/components/Stages.svelte';
  import { Direct } from '../../lib/direct.svelte';
  import { deviceName } from '../../lib/format';

  let { pairing, onanswer }: { pairing: Pairing; onanswer: (confirm: boolean) => void } = $props();

  const direct = new Direct();
  const { code, stage, tapped } = $derived(pairing);
  const name = $derived(deviceName(pairing.peer_name, pairing.demo));
  const title = $derived.by(() => {
    if (stage.kind === 'failed') return `Not paired with ${name}`;
    return pairing.incoming ? `${name} wants to pair` : `Pair with ${name}`;
  });
</script>

<Dialog {title} onsubmit={() => onanswer(true)} oncancel={() => onanswer(false)}>
  {#if stage.kind === 'failed'}
    <p role="alert">{stage.error.message}</p>
  {:else}
    <p class="muted">
      {#if pairing.demo}
        A real device shows this code on its own screen. The demo device confirms by itself.
      {:else if tapped}
        {code === null
          ? 'The devices may part now.'
          : 'Pair with the device that you have just tapped?'}
      {:else if code === null}
        Both screens will show a code to compare.
      {:else}
        Check that the other screen shows the same code. If it does not, cancel: another device may
        be in between.
      {/if}
    </p>
    <div class="panel" class:plain={tapped} role="status">
      {#if code === null && direct.status?.attempt}
        <Stages stage={direct.status.attempt.stage} />
      {:else if code === null}
        <p class="inline muted"><Icon name="spinner" />Connecting…</p>
      {:else if !tapped}
        <p class="code figures"><span>{code.slice(0, 3)}</span><span>{code.slice(3)}</span></p>
      {/if}
      {#if stage.kind === 'waiting'}
        <p class="inline muted small">
          <Icon name="spinner" size={14} />Waiting for the other device to confirm…
        </p>
      {/if}
    </div>
    <details class="small">
      <summary>Details</summary>
      {#if tapped && code !== null}
        <p class="muted">
          Both screens show the code <strong class="figures"
            >{code.slice(0, 3)} {code.slice(3)}</strong
          >. A tap reaches only a few centimetres, so there is no need to compare it.
        </p>
      {/if}
      <p class="muted">
        The two devices agree on a secret with MS-NFPB (P-256) and connect with TLS 1.3. The code
        comes from that secret and both identity keys. Each then remembers the other’s key, so the
        code is needed only once.
      </p>
    </details>
  {/if}
  {#snippet buttons()}
    <button type="button" onclick={() => onanswer(false)}
      >{stage.kind === 'failed' ? 'Close' : 'Cancel'}</button
    >
    {#if stage.kind !== 'failed'}
      <button class="primary" disabled={stage.kind !== 'comparing'}
        >{tapped ? 'Pair' : 'Codes match'}</button
      >
    {/if}
  {/snippet}
</Dialog>

<style>
  .panel {
    display: grid;
    place-content: center;
    justify-items: center;
    height: 112px;
    border-radius: 12px;
    background: var(--accent-soft);
  }

  .panel.plain {
    display: contents;
  }

  .code {
    color: var(--accent);
    font-size: 3rem;
    font-weight: 650;
    letter-spacing: 0.08em;
    line-height: 1.25;
  }

  .code span + span {
    margin-left: 0.4em;
  }
</style>
