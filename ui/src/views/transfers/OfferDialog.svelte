<!-- @component One offer: what it is, which of it is wanted, and where it goes. -->
<script lang="ts">
  import type { LocalPath } from '../../generated/LocalPath';
  import type { OfferTotals } from '../../generated/OfferTotals';
  import type { Span } from '../../generated/Span';
  import type { Transfer } from '../../generated/Transfer';
  import type { TransferId } from '../../generated/TransferId';
  import Dialog from '../../lib/components/Dialog.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Notice from '../../lib/components/Notice.svelte';
  import Pin from '../../lib/components/Pin.svelte';
  import { baseName, deviceName, LINK_NAMES, pathText } from '../../lib/format';
  import { call, pickFolder } from '../../lib/shell';
  import { Submission } from '../../lib/submission.svelte';
  import { attempt } from '../../lib/toasts.svelte';
  import { contents, isKnown, kind, title, unnamed } from '../../lib/transfers';
  import OfferFiles from './OfferFiles.svelte';

  interface Props {
    offer: Transfer;
    /** The download folder. */
    usual: LocalPath;
    /** How many more offers wait. */
    others: number;
    onanswer: (id: TransferId, accepted: boolean) => void;
  }

  let { offer, usual, others, onanswer }: Props = $props();
  let opened = $state(false);
  let leftOut = $state.raw<Span[]>([]);
  let totals = $state.raw<OfferTotals>();
  let chosenFolder = $state.raw<LocalPath | null>(null);
  let remember = $state(false);
  let always = $state(false);

  const submission = new Submission();
  const { id, choices } = $derived(offer);
  const sender = $derived(deviceName(offer.peer_name, offer.demo));
  const folder = $derived(chosenFolder ?? choices?.folder ?? usual);
  const taken = $derived(
    totals ? { ...offer, ...totals, changes: totals.changes ?? undefined } : offer,
  );
  const icon = $derived(offer.is_text ? 'text' : kind(offer) === 'a file' ? 'file' : 'folder');

  async function onchange(spans: Span[]) {
    leftOut = spans;
    const answer = await attempt(call({ command: 'offer_totals', id, left_out: spans }));
    if (leftOut === spans) totals = answer;
  }

  async function changeFolder() {
    chosenFolder = (await attempt(pickFolder('Save this in'))) ?? chosenFolder;
  }

  async function accept() {
    // The dialog may be gone by the time that the node has answered.
    const [answered, peer, always_accept] = [id, remember ? offer.peer : null, always];
    await (leftOut.length > 0 || chosenFolder
      ? call({ command: 'accept_offer', id, left_out: leftOut, folder: chosenFolder })
      : call({ command: 'answer_offer', id, accept: true }));
    onanswer(answered, true);
    if (peer) await attempt(call({ command: 'remember_phone', peer, always_accept }));
  }

  function decline() {
    void attempt(call({ command: 'answer_offer', id, accept: false }));
    onanswer(id, false);
  }
</script>

<Dialog
  title="{sender} wants to {choices?.updates_copy ? 'update' : 'send you'} {kind(offer)}"
  error={submission.error}
  onsubmit={() => submission.run(accept)}
  oncancel={decline}
>
  <div class="offer">
    <div class="head inline">
      <Emblem {icon} tone="accent" />
      <div class="grow">
        {#if offer.names.length > 1}
          <h3>{contents(taken)}</h3>
          {#if !opened}
            <ul class="small">
              {#each offer.names as name, index (index)}<li><Name {name} /></li>{/each}
            </ul>
            {#if unnamed(offer)}<p class="muted small">{unnamed(offer)}</p>{/if}
          {/if}
        {:else}
          <h3><Name name={title(offer)} /></h3>
          <p class="muted small">{contents(taken)}</p>
        {/if}
      </div>
      {#if choices?.listed && kind(offer) !== 'a file' && !opened}
        <button type="button" onclick={() => (opened = true)}>Choose files</button>
      {/if}
    </div>
    {#if opened}
      <OfferFiles
        {id}
        {leftOut}
        isEmpty={totals?.is_empty ?? false}
        isUpdate={choices?.updates_copy ?? false}
        {onchange}
      />
    {/if}
  </div>

  {#if offer.pin}<Pin pin={offer.pin} />{/if}
  {#if !isKnown(offer)}
    <Notice
      text={offer.link === 'browser'
        ? 'Unverified: this comes through your link, from anyone who has it.'
        : `Unverified: this comes over ${LINK_NAMES[offer.link]}, where any device can take any name.`}
    />
  {/if}
  {#if offer.recognition === 'proved'}
    <div class="small">
      <label class="inline">
        <input
          type="checkbox"
          data-optional
          bind:checked={remember}
          aria-label="Remember it as my phone"
        />
        Remember it as my phone
      </label>
      {#if remember}
        <label class="inline">
          <input type="checkbox" bind:checked={always} aria-label="Always accept from it" />
          Always accept from it
        </label>
      {/if}
    </div>
  {/if}
  {#if !offer.is_text}
    <div class="inline">
      <p class="grow muted small">
        {choices?.updates_copy ? 'Updates the copy in' : 'Goes into'}
        <b><bdi title={pathText(folder)}>{baseName(folder)}</bdi></b>.
        {choices?.updates_copy
          ? 'Old versions go to the trash, and your own edits are kept.'
          : 'Nothing there is overwritten.'}
      </p>
      {#if choices && !choices.updates_copy}
        <button type="button" class="quiet" onclick={changeFolder}>Change folder</button>
      {/if}
    </div>
  {/if}
  {#snippet buttons()}
    {#if others > 0}<span class="grow muted small">{others} more waiting</span>{/if}
    <button type="button" onclick={decline}>Decline</button>
    <button class="primary" disabled={submission.busy || totals?.is_empty}>Accept</button>
  {/snippet}
</Dialog>

<style>
  .offer {
    overflow: hidden;
    border: 1px solid var(--line);
    border-radius: 12px;
  }

  .head {
    gap: 12px;
    align-items: flex-start;
    padding: 12px;
  }

  ul {
    margin-top: 4px;
  }

  label {
    min-height: 28px;
    cursor: pointer;
  }

  b {
    color: var(--text);
    font-weight: 600;
  }
</style>
