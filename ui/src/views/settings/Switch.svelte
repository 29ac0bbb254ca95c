<!-- @component Shows what the node has stored: it moves only when a change has been accepted. -->
<script lang="ts">
  let { label, on, onchange }: { label: string; on: boolean; onchange: (on: boolean) => void } =
    $props();
</script>

<button role="switch" aria-label={label} aria-checked={on} onclick={() => onchange(!on)}></button>

<style>
  button {
    justify-content: flex-start;
    width: 42px;
    min-height: 24px;
    padding: 3px;
    border: none;
    border-radius: 12px;
    background: var(--outline);
  }

  button::before {
    width: 18px;
    height: 18px;
    border-radius: 50%;
    background: var(--surface);
    content: '';
    transition: transform 120ms;
  }

  button[aria-checked='true'] {
    background: var(--accent);
  }

  button[aria-checked='true']::before {
    transform: translateX(18px);
  }
</style>
