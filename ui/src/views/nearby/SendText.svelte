<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import Dialog from '../../lib/components/Dialog.svelte';
  import { deviceName } from '../../lib/format';
  import { call } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';

  let { peer, onclose }: { peer: Peer; onclose: () => void } = $props();
  let text = $state('');

  const submission = new Submission();
  const ready = $derived(text !== '' && !submission.busy);

  function send() {
    void submission.run(async () => {
      await call({ command: 'send', to: peer.id, payload: { kind: 'text', text }, via: null });
      onclose();
    });
  }

  function onkeydown(event: KeyboardEvent) {
    if (event.key === 'Enter' && event.ctrlKey && ready) send();
  }
</script>

<Dialog
  title="Send text to {deviceName(peer.name, peer.demo)}"
  error={submission.error}
  onsubmit={send}
  oncancel={onclose}
>
  <textarea
    bind:value={text}
    rows="6"
    dir="auto"
    aria-label="Text"
    placeholder="A note, a link, an address…"
    {onkeydown}
  ></textarea>
  {#snippet buttons()}
    <span class="grow muted small">Ctrl+Enter sends</span>
    <button type="button" onclick={onclose}>Cancel</button>
    <button class="primary" disabled={!ready}>Send</button>
  {/snippet}
</Dialog>

<style>
  textarea {
    resize: none;
  }
</style>
