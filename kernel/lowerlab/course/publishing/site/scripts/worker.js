// Loaded by `lowerlab/jupyter/kernel/browser.py`, in the worker where Python runs.

const POLL_INTERVAL_MS = 200;
const SIGINT = 2;

let instance, graphviz;

export async function loadGraphviz(url) {
  ({ instance } = await import(url));
  graphviz = await instance();
}

// Return the bytes at `url`, or undefined. The request is synchronous, as Python's `import` is.
export function fetchBytes(url) {
  const request = new XMLHttpRequest();
  request.open("GET", url, false);
  request.responseType = "arraybuffer";
  try {
    request.send();
    return request.status === 200 ? request.response : undefined;
  } catch {
    return undefined;
  }
}

// Return the SVG for `dot`, or undefined if Graphviz fails. An exception may corrupt the Graphviz
// instance, so a new instance replaces it.
export function draw(dot) {
  try {
    return graphviz.render(dot, { format: "svg" }).output;
  } catch {
    instance().then((fresh) => (graphviz = fresh));
  }
}

// A busy worker receives no messages, and shared memory needs HTTP headers that most hosts do not
// send. But a worker can make a synchronous request. So the page creates several `blob:` URLs for
// each cell and revokes one per interrupt, and the worker polls them.
let addresses = [];
let nextPollTime = 0;
let readCount = 0;

export function watch(addressesJson) {
  addresses = JSON.parse(addressesJson);
  nextPollTime = performance.now() + POLL_INTERVAL_MS;
}

// Return whether an interrupt is pending, and clear it.
export function pollInterrupt() {
  const isInterrupted = addresses.length > 0 && !fetchBytes(addresses[0]);
  nextPollTime = performance.now() + POLL_INTERVAL_MS;
  if (isInterrupted) addresses.shift();
  return isInterrupted;
}

// Pyodide reads `signals[0]` every few instructions, and then clears it.
export const signals = {
  get 0() {
    if (++readCount % 16 || !addresses.length || performance.now() < nextPollTime) return 0;
    return pollInterrupt() ? SIGINT : 0;
  },
  set 0(_) {},
};
