<script lang="ts">
  let { picture, size }: { picture: ImageData; size: number } = $props();
  let canvas: HTMLCanvasElement;

  $effect(() => canvas.getContext('2d')?.putImageData(picture, 0, 0));
</script>

<canvas
  bind:this={canvas}
  width={picture.width}
  height={picture.height}
  style:width="{size}px"
  style:height="{size}px"
  aria-hidden="true"
></canvas>

<style>
  canvas {
    flex: none;
    border-radius: 22%;
    background: var(--sunken);
  }
</style>
