<script lang="ts">
  import type { Peer } from '../../generated/Peer';
  import Dialog from '../../lib/components/Dialog.svelte';
  import { deviceName } from '../../lib/format';
  import { Submission } from '../../lib/submission.svelte';
  import { send } from './send';

  let { peer, onclose }: { peer: Peer; onclose: () => void } = $props();
  let text = $state('');

  const submission = new Submission();
  const ready = $derived(text !== '' && !submission.busy);

  function submit() {
    void submission.run(async () => {
      await send(peer, { kind: 'text', text });
      onclose();
    });
  }

  function onkeydown(event: KeyboardEvent) {
    if (event.key === 'Enter' && event.ctrlKey && ready) submit();
  }
</script>

<Dialog
  title="Send text to {deviceName(peer.name, peer.demo)}"
  error={submission.error}
  onsubmit={submit}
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
