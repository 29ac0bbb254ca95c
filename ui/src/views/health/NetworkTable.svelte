<script lang="ts">
  import type { Network } from '../../generated/Network';
  import Badge from '../../lib/components/Badge.svelte';
  import Name from '../../lib/components/Name.svelte';
  import Signal from '../../lib/components/Signal.svelte';
  import { NOT_REPORTED } from '../../lib/format';
  import { networkName, SECURITY_NAMES, sorted } from './networks';

  type Cell = (network: Network) => string | number | null;

  const width: Cell = ({ width_mhz: mhz, second_center_mhz: second }) =>
    mhz && (second ? `${mhz}+${mhz} MHz` : `${mhz} MHz`);
  const COLUMNS: { title: string; key: Cell; text?: Cell }[] = [
    { title: 'Name', key: networkName },
    { title: 'Signal', key: (it) => it.rssi_dbm },
    {
      title: 'Channel',
      key: (it) => it.frequency_mhz,
      text: (it) => it.channel && `${it.channel} · ${it.band} GHz`,
    },
    { title: 'Width', key: (it) => it.width_mhz, text: width },
    { title: 'Wi-Fi', key: (it) => it.generation },
    { title: 'Security', key: (it) => it.security && SECURITY_NAMES[it.security] },
    {
      title: 'Busy',
      key: (it) => it.load?.channel_busy ?? null,
      text: (it) => it.load && `${Math.round(it.load.channel_busy * 100)} %`,
    },
  ];

  let { networks }: { networks: Network[] } = $props();
  let order = $state({ title: 'Signal', descending: true });

  const rows = $derived(
    sorted(
      networks,
      COLUMNS.find(({ title }) => title === order.title)?.key ?? networkName,
      order.descending,
    ),
  );

  function sortBy(title: string) {
    order = { title, descending: order.title === title ? !order.descending : title === 'Signal' };
  }
</script>

{#snippet unknown()}<span class="muted" aria-hidden="true">–</span><span class="visually-hidden"
    >{NOT_REPORTED}</span
  >{/snippet}

<div class="card">
  <table class="figures small">
    <thead>
      <tr>
        {#each COLUMNS as { title } (title)}
          {@const active = order.title === title}
          <th
            scope="col"
            aria-sort={active ? (order.descending ? 'descending' : 'ascending') : undefined}
          >
            <button class="quiet" onclick={() => sortBy(title)}>
              {title}{#if active}<span aria-hidden="true">{order.descending ? '↓' : '↑'}</span>{/if}
            </button>
          </th>
        {/each}
      </tr>
    </thead>
    <tbody>
      {#each rows as network, index (index)}
        <tr>
          <th scope="row">
            <span class="inline">
              <Name name={networkName(network)} />
              {#if network.joined}<Badge label="Joined" tone="accent" />{/if}
            </span>
            <span class="muted address">{network.bssid}</span>
          </th>
          <td
            >{#if network.rssi_dbm === null}{@render unknown()}{:else}<Signal
                level={network.rssi_dbm}
              />{/if}</td
          >
          {#each COLUMNS.slice(2) as { title, key, text = key } (title)}
            <td
              >{#if text(network) === null}{@render unknown()}{:else}{text(network)}{/if}</td
            >
          {/each}
        </tr>
      {/each}
    </tbody>
  </table>
</div>

<style>
  div {
    position: relative;
    overflow-x: auto;
  }

  table {
    width: 100%;
    border-collapse: collapse;
  }

  th,
  td {
    padding: 6px 9px;
    font-weight: 400;
    text-align: start;
    white-space: nowrap;
  }

  thead th {
    padding: 4px 0;
  }

  thead button {
    gap: 3px;
    padding: 0 8px;
  }

  tr > :first-child {
    padding-left: 18px;
  }

  thead tr > :first-child {
    padding-left: 9px;
  }

  tbody tr {
    border-top: 1px solid var(--line);
  }

  tbody th {
    width: 36%;
    min-width: 150px;
    max-width: 0;
    font-weight: 500;
  }

  .address {
    font-size: 0.82rem;
    font-weight: 400;
  }
</style>
