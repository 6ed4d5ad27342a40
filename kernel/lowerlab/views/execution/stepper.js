// The stepper's controls. The client requests a move, and the kernel responds with a step's HTML.
// At most one request is pending, so dragging the slider never builds up a long queue.

// Each move's label and description, its key, and the key that makes it backward.
const MOVES = {
  into: ["Forward", "The next line or instruction, into any call", "ArrowRight", "ArrowLeft"],
  over: ["Over", "The next line or instruction, over any call", "o", "O"],
  out: ["Out", "Out of this call", "u", "U"],
  breakpoint: ["Breakpoint", "The next breakpoint: click a line to set one", "c", "C"],
  change: ["Change", "The next change of the selected variable", "v", "V"],
};
const KEY_NAMES = { ArrowRight: "→", ArrowLeft: "←" };
const formatKey = (key) => KEY_NAMES[key] ?? (key < "a" ? `Shift+${key}` : key.toUpperCase());

const formatMoveButtons = ([move, [label, title, key, backKey]]) => `
  <span class="ll-pair">
    <button data-move="${move}" data-backward title="${title}, backward (${formatKey(backKey)})"
      ${move === "into" ? ">◂ Back" : `aria-label="${label}, backward">◂`}</button>
    <button data-move="${move}" title="${title} (${formatKey(key)})">${label} ▸</button>
  </span>`;

const formatList = (name, label) => `
  <div class="ll-${name}" data-list="${name}" tabindex="0" role="group" aria-label="${label}"
    ><div data-part="${name}"></div></div>`;

const TEMPLATE = `
  <div class="ll-controls">
    ${Object.entries(MOVES).map(formatMoveButtons).join("")}
    <select aria-label="Step by" title="What one move is (I)">
      <option value="line">by source line</option>
      <option value="instruction">by instruction</option>
      <option value="library">by instruction, library too</option>
    </select>
  </div>
  <div class="ll-controls">
    <button data-move="first" title="First step (Home)">First</button>
    <button data-move="play" title="Play or pause (Space)">Play</button>
    <button data-move="last" title="Last step (End)">Last</button>
    <input type="range" min="0" value="0" aria-label="Step">
    <span class="ll-count"></span>
  </div>
  <div class="ll-alert" role="alert"></div>
  <div class="ll-status" aria-live="polite">
    <span data-part="status"></span> <b data-part="message"></b>
  </div>
  <div class="ll-stage">
    ${formatList("source", "Source: Enter toggles a breakpoint")}
    ${formatList("listing", "Listing: Enter toggles a breakpoint")}
    ${formatList("variables", "Variables: Enter selects one")}
    ${formatList("state", "Machine state: Enter selects an entry")}
    <section class="ll-output"><h6>output</h6><div data-part="output" tabindex="0"></div></section>
  </div>
  <details class="ll-heap" open>
    <summary><h6>frames and objects</h6></summary>
    <div><div class="ll-picture" data-part="heap"></div></div>
  </details>
  <div class="ll-note"></div>`;

const ROWS = "[data-key], [data-page], [data-watch]";
const PLAY_INTERVAL_MS = 350, RESPONSE_TIMEOUT_MS = 4000, MAX_QUEUED_MOVES = 8;
const KERNEL_STOPPED = "The kernel has restarted or stopped. Run the cell again to step through it.";
const KERNEL_SILENT =
  "The kernel has not answered. It is busy, or else it has restarted: then run the cell again.";

function render({ model, el }) {
  const lastStep = model.get("last");
  const client = Math.random(); // distinguishes the views of one widget
  const root = document.createElement("div");
  root.className = "ll-stepper ll-live";
  root.innerHTML = TEMPLATE;
  root.tabIndex = 0;
  root.setAttribute("role", "group");
  root.setAttribute("aria-label", "Stepper");
  root.dataset.lmSuppressShortcuts = "true"; // stop JupyterLab from handling the keys
  const select = (selector) => root.querySelector(selector);
  const selectAll = (selector) => [...root.querySelectorAll(selector)];
  for (const pane of selectAll(".ll-source, .ll-listing")) pane.classList.add("ll-code");
  select(".ll-note").textContent = model.get("note");
  el.innerHTML = model.get("table");

  const slider = select("input"), granularity = select("select"), heap = select(".ll-heap");
  slider.max = lastStep;
  granularity.value = model.get("granularity");
  let step = 0, breakpoints = new Set(), watch = null, playTimer = null;
  let pending = null, queue = [], responseTimer = null;

  // A request without a `step` starts from wherever the earlier requests lead.
  function sendRequest(request) {
    if (pending) {
      if ("step" in request) queue = [];
      if (queue.length < MAX_QUEUED_MOVES) queue.push(request);
      return;
    }
    pending = request;
    responseTimer = setTimeout(() => showAlert(KERNEL_SILENT), RESPONSE_TIMEOUT_MS);
    model.send({
      client, step, granularity: granularity.value, breakpoints: [...breakpoints],
      watch: JSON.parse(watch), heap: heap.open, ...request,
    });
  }

  function showAlert(text) {
    select(".ll-alert").textContent = text;
    if (text) setPlaying(false);
  }

  function handleKernelStop() {
    clearTimeout(responseTimer);
    showAlert(KERNEL_STOPPED);
    pending = {}; // no further request is sent
    for (const control of selectAll("button, input, select")) control.disabled = true;
  }

  function handleResponse(response) {
    if (response.client !== client) return;
    clearTimeout(responseTimer);
    showAlert("");
    if (!root.parentNode) el.replaceChildren(root);
    restoreSettings(response.resumed);
    step = response.step;
    pending = null;
    showParts(response.parts);
    if (queue.length) sendRequest(queue.shift());
    else slider.value = step;
  }

  function restoreSettings(settings) {
    if (!settings.granularity) return;
    granularity.value = settings.granularity;
    breakpoints = new Set(settings.breakpoints);
    watch = settings.watch && JSON.stringify(settings.watch);
    heap.open = settings.heap;
  }

  function showParts(parts) {
    for (const [part, html] of Object.entries(parts)) select(`[data-part=${part}]`).innerHTML = html;
    root.classList.toggle("ll-has-variables", root.matches(".ll-has-variables") || !!parts.variables);
    root.classList.toggle("ll-by-instruction", granularity.value !== "line");
    heap.hidden = heap.open && !parts.heap;
    const [current, total] = [step, lastStep].map((n) => n.toLocaleString("en"));
    select(".ll-count").textContent = `step ${current} of ${total}`;
    markSelections();
    for (const line of selectAll(".ll-now")) revealRow(line);
    for (const row of selectAll(".ll-requested")) moveCursor(row);
    select("[data-part=output]").scrollTop = select("[data-part=output]").scrollHeight;
  }

  function markSelections() {
    for (const row of selectAll("[data-key]")) {
      row.classList.toggle("ll-break", breakpoints.has(row.dataset.key));
    }
    for (const row of selectAll("[data-watch]")) {
      row.classList.toggle("ll-watched", getWatch(row) === watch);
    }
  }

  // Toggle the breakpoint or the selection at `row`, or show the page that `row` links to.
  function activateRow(row) {
    const { key, page } = row.dataset;
    moveCursor(row);
    if (key && !breakpoints.delete(key)) breakpoints.add(key);
    if (row.dataset.watch) watch = getWatch(row) === watch ? null : getWatch(row);
    markSelections();
    if (page) {
      sendRequest({ move: "stay", pages: { [row.closest("[data-list]").dataset.list]: +page } });
    } else if (breakpoints.has(key) && "unreached" in row.dataset) {
      showMessage("The run never stops at that line.");
    } else if (key) {
      showMessage(breakpoints.has(key) ? "Breakpoint set." : "Breakpoint cleared.");
    } else {
      showMessage(watch ? `Selected ${JSON.parse(watch)[2]}, for Change.` : "");
    }
  }

  function showMessage(text) {
    select("[data-part=message]").textContent = text;
  }

  function moveCursor(row) {
    select(".ll-cursor")?.classList.remove("ll-cursor");
    row.classList.add("ll-cursor");
    revealRow(row, 0);
  }

  // Handle a key that moves the cursor of the focused `list`. Return whether `key` is one.
  function handleListKey(list, key) {
    const rows = [...list.querySelectorAll(ROWS)];
    const offset = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[key];
    if (offset === undefined || !rows.length) return false;
    const start = list.querySelector(".ll-cursor") ?? list.querySelector(".ll-now, .ll-watched");
    const row = rows[start ? rows.indexOf(start) + offset : 0] ?? start;
    if (offset) moveCursor(row);
    else activateRow(row);
    return true;
  }

  function setPlaying(isPlaying) {
    clearInterval(playTimer);
    playTimer = isPlaying ? setInterval(advancePlayback, PLAY_INTERVAL_MS) : null;
    select("[data-move=play]").textContent = isPlaying ? "Pause" : "Play";
    if (isPlaying && step === lastStep) sendRequest({ step: 0 });
  }

  function advancePlayback() {
    if (step === lastStep) setPlaying(false);
    else if (!pending) sendRequest({ move: "into" });
  }

  function performMove(move, backward) {
    setPlaying(move === "play" && !playTimer);
    const pageSize = Math.max(10, Math.round(lastStep / 50)) * (backward ? -1 : 1);
    const steps = { first: 0, last: lastStep, page: step + pageSize };
    if (move in steps) sendRequest({ step: steps[move], backward: backward && steps[move] > 0 });
    else if (move === "change" && !watch) showMessage("Click a variable first.");
    else if (move in MOVES) sendRequest({ move, backward });
    else if (move === "granularity") {
      granularity.selectedIndex = (granularity.selectedIndex + 1) % granularity.length;
      sendRequest({ move: "stay" });
    }
  }

  root.addEventListener("click", ({ target }) => {
    const row = target.closest(ROWS);
    if (target.dataset.move) performMove(target.dataset.move, "backward" in target.dataset);
    else if (row && getSelection().isCollapsed) activateRow(row);
  });
  slider.addEventListener("input", () => {
    setPlaying(false);
    sendRequest({ step: Number(slider.value) });
  });
  granularity.addEventListener("change", () => sendRequest({ move: "stay" }));
  heap.addEventListener("toggle", () => root.parentNode && sendRequest({ move: "stay" }));
  root.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (event.altKey || event.ctrlKey || event.metaKey || target === granularity) return;
    const move = KEY_MOVES[key];
    if (key === " " && target.matches("button, summary")) return event.stopPropagation();
    if (!(target.dataset.list && handleListKey(target, key))) {
      if (!move) return;
      performMove(...move);
    }
    event.stopPropagation();
    event.preventDefault();
  });
  model.on("msg:custom", handleResponse);
  model.on("comm_live_update", handleKernelStop);
  sendRequest({ resume: true });
  return () => {
    setPlaying(false);
    clearTimeout(responseTimer);
    model.off("msg:custom", handleResponse);
    model.off("comm_live_update", handleKernelStop);
  };
}

const KEY_MOVES = {
  Home: ["first"], End: ["last"], PageDown: ["page"], PageUp: ["page", true], " ": ["play"],
  i: ["granularity"],
  ...Object.fromEntries(Object.entries(MOVES).flatMap(([move, [, , key, backKey]]) => [
    [key, [move, false]], [backKey, [move, true]],
  ])),
};

const getWatch = (row) => JSON.stringify(JSON.parse(row.dataset.watch));

// Scroll the pane of `row`, and not the page, if `row` is within `margin` rows of the pane's edge.
function revealRow(row, margin = 2) {
  const pane = row.closest("[data-list]"), height = row.offsetHeight;
  const offset = row.getBoundingClientRect().top - pane.getBoundingClientRect().top;
  if (offset < (margin * height) / 2 || offset > pane.clientHeight - (margin + 1) * height) {
    pane.scrollTop += offset - pane.clientHeight / 3;
  }
}

export default { render };
