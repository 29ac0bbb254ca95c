<!-- @component The spells of trouble in a stored period. Each zooms the charts to its time. -->
<script lang="ts">
  import type { Incident } from '../../generated/Incident';
  import Icon from '../../lib/components/Icon.svelte';
  import Section from '../../lib/components/Section.svelte';
  import { typeset } from '../../lib/format';
  import { around, lengthOf } from './incidents';
  import type { Timeline } from './timeline.svelte';

  const SHOWN_AT_FIRST = 4;

  let { incidents, timeline }: { incidents: Incident[]; timeline: Timeline } = $props();
  let showsAll = $state(false);

  const start = ({ from_ms }: Incident) =>
    new Date(from_ms).toLocaleString(undefined, {
      weekday: 'short',
      hour: '2-digit',
      minute: '2-digit',
      hourCycle: 'h23',
    });
</script>

<Section title="Incidents">
  <ul class="card" data-incidents>
    {#each showsAll ? incidents : incidents.slice(0, SHOWN_AT_FIRST) as incident, index (index)}
      {@const tone = incident.severity === 'problem' ? 'problem' : 'warning'}
      <li>
        <button class="quiet" onclick={() => (timeline.zoom = around(incident))}>
          <span class="sign" data-tone={tone}><Icon name={tone} /></span>
          <span class="when figures">{start(incident)}</span>
          <span class="length figures muted">{lengthOf(incident)}</span>
          <span class="why">{typeset(incident.summary)}</span>
        </button>
      </li>
    {:else}
      <li class="none muted">None in this time.</li>
    {/each}
    {#if !showsAll && incidents.length > SHOWN_AT_FIRST}
      <li>
        <button class="quiet muted" onclick={() => (showsAll = true)}
          >Show all {incidents.length}</button
        >
      </li>
    {/if}
  </ul>
</Section>

<style>
  ul {
    padding: 4px;
  }

  button.quiet {
    flex-wrap: wrap;
    gap: 0 10px;
    align-items: flex-start;
    justify-content: flex-start;
    width: 100%;
    padding-block: 6px;
    color: inherit;
    font-weight: 400;
    text-align: start;
    white-space: normal;
  }

  .sign {
    display: flex;
    padding-top: 2px;
    color: var(--tone);
  }

  .when {
    min-width: 5.2em;
    font-weight: 600;
  }

  .length {
    min-width: 5.2em;
  }

  .why {
    flex: 1 1 16em;
  }

  .none {
    padding: 7px 14px;
  }
</style>
