<script lang="ts">
  import { onMount } from 'svelte';
  import type { Listen } from '../../generated/Listen';
  import type { SettingsChange } from '../../generated/SettingsChange';
  import type { State } from '../../generated/State';
  import Facts from '../../lib/components/Facts.svelte';
  import Page from '../../lib/components/Page.svelte';
  import Section from '../../lib/components/Section.svelte';
  import { Countdown } from '../../lib/countdown.svelte';
  import { call, pickFolder, startAtLogin, startsAtLogin } from '../../lib/shell';
  import { attempt, toasts } from '../../lib/toasts.svelte';
  import Checks from './Checks.svelte';
  import Field from './Field.svelte';
  import Notices from './Notices.svelte';
  import PairedDevices from './PairedDevices.svelte';
  import Phones from './Phones.svelte';
  import QuickShareDialog from './QuickShareDialog.svelte';
  import Row from './Row.svelte';
  import Switch from './Switch.svelte';

  let { node }: { node: State } = $props();

  const LISTEN: Record<Listen, { name: string; hint: string }> = {
    automatic: {
      name: 'Automatic',
      hint: 'Briefly while the Wi-Fi is quiet, and at once while Nearby is open.',
    },
    always: { name: 'Always', hint: 'Devices find this computer sooner, but calls may stutter.' },
    never: {
      name: 'Never',
      hint: 'With no network in common, devices reach this computer only while Nearby is open.',
    },
  };

  const RESTS = 'This rests while the computer is not visible to everyone.';

  const { settings } = $derived(node);

  let introducing = $state(false);
  const left = new Countdown(() => settings.quick_share_until_ms);

  let atLogin = $state(false);
  const readAutostart = async () => (atLogin = await startsAtLogin());
  onMount(readAutostart);

  const save = (change: SettingsChange) => call({ command: 'change_settings', change });

  function switchQuickShare(on: boolean) {
    if (on) introducing = true;
    else void attempt(save({ quick_share: false }));
  }

  function limitQuickShare(limited: boolean) {
    void attempt(
      limited ? call({ command: 'open_quick_share', seconds: null }) : save({ quick_share: true }),
    );
  }

  async function chooseDownloadFolder() {
    const folder = await pickFolder('Save received files in');
    if (Array.isArray(folder)) throw new Error('Choose a folder whose name is valid UTF-8 text.');
    if (folder !== null) await save({ download_dir: folder });
  }

  async function eraseHistory() {
    const erased = await attempt(call({ command: 'erase_health_history' }));
    if (erased !== undefined)
      toasts.show({ message: 'The Wi-Fi history is erased.', tone: 'good' });
  }

  function savePort(text: string) {
    const port = /^\d+$/.test(text) ? Number(text) : 0;
    if (port < 1 || port > 65535) throw new Error('A port is a number from 1 to 65535.');
    return save({ port });
  }
</script>

<Page title="Settings" subtitle="Changes are saved as you make them.">
  <Notices device={node.this} />

  <Section title="This computer">
    <div class="card rows">
      <Field
        label="Name"
        hint="What other devices see."
        value={settings.name}
        save={(name) => save({ name })}
      />
      <Row label="Download folder" hint={settings.download_dir}>
        <button
          aria-label="Change the download folder"
          onclick={() => attempt(chooseDownloadFolder())}>Change…</button
        >
      </Row>
      <Row
        label="Visible to everyone nearby"
        hint="When this is off, only paired devices see this computer, and nobody can ask to pair."
      >
        <Switch
          label="Visible to everyone nearby"
          on={!settings.hidden}
          onchange={(visible) => attempt(save({ hidden: !visible }))}
        />
      </Row>
      <Row
        label="Start at login"
        hint="Nearwave waits in the tray, so that your devices can always reach it."
      >
        <Switch
          label="Start at login"
          on={atLogin}
          onchange={(on) => attempt(startAtLogin(on).then(readAutostart))}
        />
      </Row>
    </div>
  </Section>

  <Section title="Paired devices">
    <PairedDevices peers={node.peers.filter((peer) => peer.paired)} />
  </Section>

  <Section title="Phones, Windows and macOS">
    <div class="card rows">
      <Row
        label="Quick Share"
        hint={settings.hidden
          ? RESTS
          : 'Share with Android phones, with nothing to install. They are unverified, so you are asked every time.'}
      >
        <Switch label="Quick Share" on={settings.quick_share} onchange={switchQuickShare} />
      </Row>
      {#if settings.quick_share}
        <Row
          label="Visible for ten minutes"
          hint={left.text
            ? `${left.text}, then Quick Share switches itself off.`
            : 'When this is off, Quick Share stays on until you switch it off.'}
        >
          <Switch
            label="Visible for ten minutes"
            on={left.text !== null}
            onchange={limitQuickShare}
          />
        </Row>
      {/if}
      <Row
        label="LocalSend"
        hint={settings.hidden
          ? RESTS
          : 'Share with devices that run LocalSend. They are unverified, so you are asked every time.'}
      >
        <Switch
          label="LocalSend"
          on={settings.localsend}
          onchange={(localsend) => attempt(save({ localsend }))}
        />
      </Row>
      {#if settings.localsend}
        <Field
          label="LocalSend PIN"
          hint="If there is one, a device has to know it before it can ask."
          value={settings.localsend_pin}
          width={120}
          save={(localsend_pin) => save({ localsend_pin })}
        />
      {/if}
      <Phones />
    </div>
  </Section>

  <Section title="Network">
    <div class="card rows">
      <Row label="Listen for Wi-Fi Direct" hint={LISTEN[settings.listen].hint}>
        <select
          aria-label="Listen for Wi-Fi Direct"
          bind:value={() => settings.listen, (listen) => attempt(save({ listen }))}
        >
          {#each Object.entries(LISTEN) as [value, { name }] (value)}
            <option {value}>{name}</option>
          {/each}
        </select>
      </Row>
      <Row
        label="Bluetooth"
        hint="Finds and wakes your devices without disturbing the Wi-Fi, and connects, slowly, when nothing else does. Nearwave never switches Bluetooth on."
      >
        <Switch
          label="Bluetooth"
          on={settings.bluetooth !== 'off'}
          onchange={(on) => attempt(save({ bluetooth: on ? 'on' : 'off' }))}
        />
      </Row>
      <Row
        label="Share Wi-Fi health with anyone"
        hint="Devices that are not paired can then read this computer’s signal and the networks around it, unencrypted. That can give away where you are."
      >
        <Switch
          label="Share Wi-Fi health with anyone"
          on={settings.open_sink}
          onchange={(open_sink) => attempt(save({ open_sink }))}
        />
      </Row>
      <Row
        label="Watch the internet in the background"
        hint="The history then shows trouble with names and with the line past the router. Otherwise those are checked only while Health is open."
      >
        <Switch
          label="Watch the internet in the background"
          on={settings.watch_internet}
          onchange={(watch_internet) => attempt(save({ watch_internet }))}
        />
      </Row>
      <Row
        label="Wi-Fi history"
        hint="A week of readings is kept on this computer, for the Health view and its reports."
      >
        <button onclick={eraseHistory}>Erase</button>
      </Row>
      <Field
        label="Port"
        hint="The TCP port to allow in a firewall. A change takes effect at the next start."
        value={String(settings.port)}
        width={96}
        save={savePort}
      />
      <Row label="Address" hint="What to type on another device if it does not find this one.">
        <ul class="figures">
          {#each node.this.addresses as address, index (index)}
            <li>{address}</li>
          {:else}
            <li class="muted">Not on a network</li>
          {/each}
        </ul>
      </Row>
      <details>
        <summary>Details</summary>
        <Facts
          facts={{
            Version: node.this.version,
            'Key fingerprint': node.this.id,
            'Listening on': `TCP port ${node.this.port}`,
            'Open qWave sink (MS-QDP)': settings.open_sink ? 'On, TCP port 2177' : 'Off',
          }}
        />
      </details>
    </div>
  </Section>

  <Section title="This computer’s set-up"><Checks /></Section>
</Page>

{#if introducing}<QuickShareDialog {settings} onclose={() => (introducing = false)} />{/if}

<style>
  ul {
    text-align: end;
  }
</style>
