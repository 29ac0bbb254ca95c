<!--
  @component A modal form, open for as long as it is mounted. Focus goes to its first field or else
  to the dialog itself, never to a button: a key meant for something else must not answer a prompt.
  For the same reason it passes over a field that is marked `data-optional`.
-->
<script lang="ts">
  import { onMount, type Snippet } from 'svelte';
  import type { ApiError } from '../../generated/ApiError';

  interface Props {
    title: string;
    error?: ApiError | null;
    onsubmit: () => void;
    oncancel: () => void;
    children: Snippet;
    buttons: Snippet;
  }

  let { title, error = null, onsubmit, oncancel, children, buttons }: Props = $props();
  const id = $props.id();
  let dialog: HTMLDialogElement;

  onMount(() => {
    const opener = document.activeElement;
    dialog.showModal();
    (dialog.querySelector<HTMLElement>('input:not([data-optional]), textarea') ?? dialog).focus();
    return () => {
      if (opener instanceof HTMLElement) opener.focus();
    };
  });

  const instead = (action: () => void) => (event: Event) => {
    event.preventDefault();
    action();
  };
</script>

<dialog
  bind:this={dialog}
  class="card"
  tabindex="-1"
  aria-labelledby={id}
  oncancel={instead(oncancel)}
>
  <form onsubmit={instead(onsubmit)}>
    <h2 {id}>{title}</h2>
    {@render children()}
    {#if error}<p class="error" role="alert">{error.message}</p>{/if}
    <footer class="inline">{@render buttons()}</footer>
  </form>
</dialog>

<style>
  dialog {
    width: 440px;
    padding: 24px;
    border-radius: 18px;
    box-shadow: var(--shadow-raised);
    color: inherit;
  }

  dialog::backdrop {
    background: rgb(8 16 20 / 50%);
  }

  form {
    display: flex;
    flex-direction: column;
    gap: 14px;
  }

  h2 {
    font-size: 1.25rem;
    line-height: 1.3;
    overflow-wrap: anywhere;
  }

  footer {
    justify-content: flex-end;
    margin-top: 6px;
  }
</style>
