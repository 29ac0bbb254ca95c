<!-- @component The four digits that a Quick Share device shows too. -->
<script lang="ts">
  let { pin }: { pin: string } = $props();
</script>

<div class="inline">
  <p class="digits figures"><span class="small">PIN</span> {pin}</p>
  <p class="grow small">Check that both screens show this PIN.</p>
</div>

<style>
  div {
    gap: 18px;
    padding: 8px 16px;
    border-radius: 12px;
    background: var(--accent-soft);
  }

  .digits {
    color: var(--accent);
    font-size: 2.3rem;
    font-weight: 650;
    letter-spacing: 0.08em;
    line-height: 1.4;
    white-space: nowrap;
  }

  span {
    margin-right: -0.4em;
    letter-spacing: normal;
  }
</style>
