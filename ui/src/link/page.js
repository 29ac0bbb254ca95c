// The upload half of a link's page. It is JavaScript with checked types, and is served as it stands,
// because the command line builds without Node.

/** @typedef {{ sessionId: string, files: Record<string, string> }} Acceptance */

const base = location.pathname.replace(/\/$/, '');
const picker = element('files', HTMLInputElement);
const choose = element('choose', HTMLElement);
const cancel = element('cancel', HTMLElement);
const report = element('status', HTMLElement);
const bar = element('progress', HTMLProgressElement);

picker.addEventListener('change', async () => {
  const files = [...(picker.files ?? [])];
  if (files.length === 0) return;
  const stop = new AbortController();
  cancel.onclick = () => stop.abort();
  showBusy(true);
  try {
    const leftOut = await send(files, stop.signal);
    const sent = files.length - leftOut.length;
    report.textContent = sent === 1 ? 'Sent 1 file.' : `Sent ${sent} files.`;
    if (leftOut.length > 0) report.textContent += ` The other side left out: ${leftOut.join(', ')}`;
  } catch (error) {
    report.textContent = error instanceof Error ? error.message : String(error);
    navigator.sendBeacon(`${base}/cancel`);
  }
  picker.value = '';
  showBusy(false);
});

/**
 * @param {File[]} files
 * @param {AbortSignal} signal
 * @returns {Promise<string[]>} The names of those that were not wanted.
 */
async function send(files, signal) {
  report.textContent = 'Waiting for the other side to accept…';
  bar.removeAttribute('value');
  const offer = JSON.stringify({ files: { ...files.map(describe) } });
  /** @type {Acceptance} */
  const { sessionId, files: tokens } = JSON.parse(await post('prepare-upload', offer, signal));

  const wanted = [...files.entries()].filter(([index]) => index in tokens);
  bar.max = wanted.reduce((sum, [, file]) => sum + file.size, 0) || 1;
  let done = 0;
  for (const [place, [index, file]] of wanted.entries()) {
    report.textContent = `Sending ${place + 1} of ${wanted.length}: ${file.name}`;
    const query = new URLSearchParams({
      sessionId,
      fileId: `${index}`,
      token: tokens[index] ?? '',
    });
    await post(`upload?${query}`, file, signal, (sent) => (bar.value = done + sent));
    done += file.size;
  }
  return files.filter((_, index) => !(index in tokens)).map(({ name }) => name);
}

/** @param {File} file */
function describe({ name, size, lastModified }) {
  return { fileName: name, size, metadata: { modified: new Date(lastModified).toISOString() } };
}

/**
 * Not `fetch`, which tells nothing of an upload's progress.
 *
 * @param {string} route
 * @param {string | File} body
 * @param {AbortSignal} signal
 * @param {(sent: number) => void} [onProgress]
 * @returns {Promise<string>}
 */
function post(route, body, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded }) => onProgress?.(loaded);
    request.onloadend = () => {
      if (request.status === 200) resolve(request.responseText);
      else reject(new Error(signal.aborted ? 'Cancelled.' : explain(request.responseText)));
    };
    signal.onabort = () => request.abort();
    request.open('POST', `${base}/${route}`);
    request.send(body);
  });
}

/** @param {string} refusal */
function explain(refusal) {
  try {
    return String(JSON.parse(refusal).message);
  } catch {
    return 'The connection was lost. Check that the link is still shown, and try again.';
  }
}

/** @param {boolean} busy */
function showBusy(busy) {
  choose.hidden = busy;
  cancel.hidden = bar.hidden = !busy;
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
function element(id, kind) {
  const found = document.getElementById(id);
  if (found instanceof kind) return found;
  throw new Error(`The page has no ${id}.`);
}

export {};
