<!--
  @component An offer's files, one folder at a time, each with a tick. Only the rows in view exist,
  and the node gives them a page at a time, so the size of the offer does not matter.
-->
<script lang="ts">
  import { SvelteMap } from 'svelte/reactivity';
  import type { ItemChange } from '../../generated/ItemChange';
  import type { OfferItem } from '../../generated/OfferItem';
  import type { Span } from '../../generated/Span';
  import type { TransferId } from '../../generated/TransferId';
  import Badge from '../../lib/components/Badge.svelte';
  import Icon from '../../lib/components/Icon.svelte';
  import Name from '../../lib/components/Name.svelte';
  import { count, isolated, size } from '../../lib/format';
  import type { Tone } from '../../lib/icons';
  import { call } from '../../lib/shell';
  import { attempt } from '../../lib/toasts.svelte';
  import { choose, EVERYTHING, share } from './spans';

  interface Props {
    id: TransferId;
    leftOut: Span[];
    isEmpty: boolean;
    isUpdate: boolean;
    onchange: (leftOut: Span[]) => void;
  }

  const ROW_HEIGHT = 34;
  /** The half row shows that there is more. */
  const ROWS_IN_VIEW = 7.5;
  /** Rows beyond each edge, which the keyboard can step to. */
  const MARGIN = 4;
  const CHANGES: Record<ItemChange, { label: string; tone: Tone }> = {
    new: { label: 'New', tone: 'good' },
    changed: { label: 'Changed', tone: 'accent' },
    conflict: { label: 'Both kept', tone: 'warning' },
    unchanged: { label: 'Already here', tone: 'neutral' },
  };

  let { id, leftOut, isEmpty, isUpdate, onchange }: Props = $props();
  /** The folders that lead to the one in view. */
  let trail = $state.raw<OfferItem[]>([]);
  let length = $state<number>();
  let scrolled = $state(0);
  let list: HTMLElement;
  let loading = $state(false);
  let isFirst = true;

  const items = new SvelteMap<number, OfferItem>();
  const folder = $derived(trail.at(-1));
  const first = $derived(Math.max(0, Math.floor(scrolled / ROW_HEIGHT) - MARGIN));
  const places = $derived(
    Array.from({ length: Math.ceil(ROWS_IN_VIEW) + 2 * MARGIN }, (_, row) => first + row).filter(
      (place) => place < (length ?? 1),
    ),
  );
  const whole = $derived(isEmpty ? 'none' : share(leftOut, folder?.span ?? EVERYTHING));

  $effect(() => {
    const missing = places.find((place) => !items.has(place));
    if (missing !== undefined && !loading) void load(missing);
  });

  async function load(start: number) {
    const asked = trail;
    loading = true;
    const page = await attempt(
      call({ command: 'offer_items', id, folder: folder?.span.start ?? null, start }),
    );
    if (!page) return;
    const [only] = page.count === 1 && isFirst ? page.items : [];
    if (only?.is_folder) show([only]);
    else if (asked === trail) {
      length = page.count;
      page.items.forEach((item, row) => items.set(start + row, item));
    }
    [loading, isFirst] = [false, false];
  }

  function show(folders: OfferItem[]) {
    [trail, length, scrolled] = [folders, undefined, 0];
    items.clear();
    list.scrollTo(0, 0);
    list.focus();
  }
</script>

{#snippet tick(label: string, span: Span, wanted: ReturnType<typeof share>, fixed = false)}
  <input
    type="checkbox"
    aria-label={label}
    checked={wanted !== 'none' || fixed}
    indeterminate={wanted === 'some' && !fixed}
    disabled={fixed}
    onchange={(event) => {
      // A tick that is partly set becomes whole, whichever way the click has turned it.
      event.currentTarget.checked = wanted !== 'all';
      onchange(choose(leftOut, span, wanted !== 'all'));
    }}
  />
{/snippet}

<div class="bar row inline small">
  {@render tick('All of these', folder?.span ?? EVERYTHING, whole)}
  <span class="grow">
    <Name name={trail.map(({ name }) => isolated(name)).join(' › ') || 'Everything'} />
  </span>
  {#if folder}
    <button type="button" class="quiet" onclick={() => show(trail.slice(0, -1))}>
      <Icon name="up" size={15} />Up
    </button>
  {/if}
</div>
<div
  class="list small"
  role="group"
  aria-label="Files"
  tabindex="-1"
  style:height="{ROWS_IN_VIEW * ROW_HEIGHT}px"
  bind:this={list}
  onscroll={() => (scrolled = list.scrollTop)}
>
  <ul style:height="{(length ?? 0) * ROW_HEIGHT}px" style:padding-top="{first * ROW_HEIGHT}px">
    {#each places as place (place)}
      {@const item = items.get(place)}
      <li class="row inline" style:height="{ROW_HEIGHT}px">
        {#if item}
          {@const { name, span, is_folder, change } = item}
          {@render tick(name, span, share(leftOut, span), change === 'unchanged')}
          <span class="muted inline"><Icon name={is_folder ? 'folder' : 'file'} size={16} /></span>
          {#if is_folder}
            <button
              type="button"
              class="into grow"
              aria-label="Look in {name}"
              onclick={() => show([...trail, item])}><Name {name} /></button
            >
          {:else}
            <span class="grow"><Name {name} /></span>
          {/if}
          {#if isUpdate}<Badge {...CHANGES[change]} />{/if}
          <span class="muted figures"
            >{is_folder ? count(item.files, 'file') : size(item.bytes)}</span
          >
        {/if}
      </li>
    {/each}
  </ul>
  {#if length === 0}<p class="row muted">This folder is empty.</p>{/if}
</div>

<style>
  .row {
    padding: 0 12px;
  }

  .bar {
    height: 38px;
    border-block: 1px solid var(--line);
    background: var(--page);
    font-weight: 600;
  }

  .bar button {
    min-height: 28px;
    padding: 0 8px;
  }

  .list {
    overflow-y: auto;
  }

  .into {
    flex: 1;
    justify-content: flex-start;
    min-height: 28px;
    padding: 0;
    border: none;
    background: none;
    color: var(--accent);
  }

  .into:hover {
    text-decoration: underline;
  }

  p {
    margin-top: 10px;
  }
</style>
