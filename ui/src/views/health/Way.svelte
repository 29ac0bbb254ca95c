<!-- @component The way to the internet as a picture, with the part at fault marked. -->
<script lang="ts">
  import type { Grade } from '../../generated/Grade';
  import type { Part } from '../../generated/Part';
  import type { Stage } from '../../generated/Stage';
  import Emblem from '../../lib/components/Emblem.svelte';
  import { typeset } from '../../lib/format';
  import type { IconName, Tone } from '../../lib/icons';

  const STATES: Record<Grade, [Tone, string]> = {
    good: ['good', 'Fine'],
    unknown: ['neutral', 'Not judged'],
    warning: ['warning', 'Trouble here'],
    problem: ['problem', 'Problem here'],
  };

  let { stages, device }: { stages: Stage[]; device: string } = $props();

  const parts = $derived<Record<Part, [IconName, string]>>({
    device: ['laptop', device],
    wifi: ['wifi', 'Wi-Fi'],
    router: ['router', 'Router'],
    internet: ['globe', 'Internet'],
  });
</script>

<ol class="card" aria-label="The way to the internet">
  {#each stages as { part, grade, figure } (part)}
    {@const [icon, name] = parts[part]}
    {@const [tone, state] = STATES[grade]}
    {@const isBad = grade === 'warning' || grade === 'problem'}
    <li data-part={part} data-grade={grade} data-tone={tone} class:bad={isBad}>
      <Emblem {icon} {tone} />
      <h3><bdi>{name}</bdi></h3>
      <p class="figures small muted">{typeset(figure)}</p>
      <p class="small state" class:visually-hidden={!isBad}>{state}</p>
    </li>
  {/each}
</ol>

<style>
  ol {
    display: grid;
    grid-auto-columns: minmax(0, 1fr);
    grid-auto-flow: column;
    margin: 0;
    padding: 6px;
    list-style: none;
  }

  li {
    position: relative;
    display: flex;
    flex-direction: column;
    align-items: center;
    min-height: 126px;
    padding: 12px 4px 6px;
    border-radius: 10px;
    text-align: center;
  }

  /* The line to the next part, from emblem to emblem. */
  li:not(:last-child)::after {
    content: '';
    position: absolute;
    z-index: 1;
    top: 31px;
    left: calc(50% + 28px);
    width: calc(100% - 56px);
    border-top: 2px dotted var(--outline);
  }

  .bad {
    background: var(--tone-soft);
  }

  .bad > :global(span) {
    background: var(--surface);
  }

  h3 {
    overflow: hidden;
    max-width: 100%;
    margin-top: 6px;
    text-overflow: ellipsis;
    white-space: nowrap;
  }

  .state {
    color: var(--tone);
    font-weight: 600;
  }
</style>
