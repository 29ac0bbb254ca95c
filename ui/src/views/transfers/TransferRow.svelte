<script lang="ts">
  import type { Transfer } from '../../generated/Transfer';
  import type { TransferStage } from '../../generated/TransferStage';
  import Badge from '../../lib/components/Badge.svelte';
  import Emblem from '../../lib/components/Emblem.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Pin from '../../lib/components/Pin.svelte';
  import Progress from '../../lib/components/Progress.svelte';
  import { count, moment } from '../../lib/format';
  import type { Tone } from '../../lib/icons';
  import {
    contents,
    figures,
    isOver,
    otherEnd,
    pinToCompare,
    progress,
    stageName,
    title,
  } from '../../lib/transfers';
  import { actionsFor } from './actions';
  import LinkHealth from './LinkHealth.svelte';
  import { inspect, savedPaths, type Saved } from './received';
  import SavedFiles from './SavedFiles.svelte';
  import Thumbnail from './Thumbnail.svelte';

  const TONES: Partial<Record<TransferStage['kind'], Tone>> = {
    running: 'accent',
    reconnecting: 'warning',
    interrupted: 'warning',
    done: 'good',
    failed: 'problem',
  };
  /** Characters of a message that are laid out. Copying takes all of it. */
  const PREVIEW = 2000;
  /** Up to this many are shown unasked. */
  const FEW_NOTES = 3;

  let { transfer }: { transfer: Transfer } = $props();
  let row: HTMLElement;
  let saved = $state.raw<Saved[]>([]);

  const { stage, incoming, notes, text } = $derived(transfer);
  const over = $derived(isOver(transfer));
  const pin = $derived(pinToCompare(transfer));
  const only = $derived(saved.length === 1 ? saved[0] : undefined);
  const about = $derived([
    `${incoming ? 'From' : 'To'} ${otherEnd(transfer)}`,
    ...(transfer.is_text || transfer.files === 0 ? [] : [contents(transfer)]),
    moment(transfer.started_ms),
  ]);

  // The history is long, so files are looked at only for a row that comes into view.
  $effect(() => {
    const paths = savedPaths(transfer);
    if (paths.length === 0) return;
    const observer = new IntersectionObserver((entries) => {
      if (!entries.some(({ isIntersecting }) => isIntersecting)) return;
      observer.disconnect();
      void Promise.all(paths.map(inspect)).then((found) => (saved = found));
    });
    observer.observe(row);
    return () => observer.disconnect();
  });
</script>

<li bind:this={row}>
  {#if only?.picture}
    <Thumbnail picture={only.picture} size={40} />
  {:else}
    <Emblem icon={incoming ? 'down' : 'up'} tone={over ? 'neutral' : 'accent'} />
  {/if}
  <div class="body grow">
    <div class="head inline">
      <div class="grow">
        <div class="inline">
          <h3><Name name={title(transfer)} demo={transfer.demo} /></h3>
          <Badge label={stageName(transfer)} tone={TONES[stage.kind]} />
        </div>
        <p class="muted small">{about.join(' · ')}</p>
      </div>
      <div class="inline">
        <!-- Keyed by place, so that focus stays on the button when Pause becomes Resume. -->
        {#each actionsFor(transfer, only) as { label, icon, run }, place (place)}
          <button class:quiet={over} onclick={run}><Icon name={icon} size={16} />{label}</button>
        {/each}
      </div>
    </div>

    {#if pin}<Pin {pin} />{/if}
    {#if !over && stage.kind !== 'connecting' && stage.kind !== 'offered'}
      <Progress
        value={progress(transfer)}
        label={title(transfer)}
        moving={stage.kind === 'running'}
      />
      <p class="muted small figures">{figures(transfer).join(' · ')}</p>
    {/if}
    {#if stage.kind === 'running' && transfer.seconds >= 1}<LinkHealth {transfer} />{/if}
    {#if 'error' in stage}<p class="error small">{stage.error.message}</p>{/if}
    {#if text}
      <blockquote><p dir="auto">{text.slice(0, PREVIEW)}</p></blockquote>
    {/if}
    {#if saved.length > 1}<SavedFiles {saved} />{/if}
    {#if notes.length > 0}
      <details class="small" open={notes.length <= FEW_NOTES}>
        <summary>{count(notes.length, 'note')}</summary>
        {#each notes as note, index (index)}<p>{note}</p>{/each}
      </details>
    {/if}
  </div>
</li>

<style>
  li {
    display: flex;
    gap: 14px;
  }

  .body {
    display: flex;
    flex-direction: column;
    gap: 8px;
  }

  .head {
    flex-wrap: wrap;
    gap: 2px 8px;
  }

  .head > .grow {
    flex-basis: 200px;
  }

  h3 {
    min-width: 0;
  }

  blockquote {
    margin: 0;
    padding: 8px 12px;
    border-radius: 9px;
    background: var(--page);
  }

  blockquote p {
    display: -webkit-box;
    overflow: hidden;
    -webkit-box-orient: vertical;
    -webkit-line-clamp: 6;
    line-clamp: 6;
    white-space: pre-wrap;
  }
</style>
