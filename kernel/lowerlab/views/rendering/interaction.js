// Links a source line to its code, and lets a picture zoom, pan and highlight a node's edges.
//
// Python marks the code of source line N with the classes `ll-line ll-line-N`, a node with
// `data-node`, and an edge with `data-from` and `data-to`.

const ZOOM_FACTOR = 1.25;
const MIN_SCALE = 0.02;
const MAX_SCALE = 4;
const MIN_LEGIBLE_SCALE = 0.75;
const MAX_HEIGHT_FRACTION = 0.7; // of the window, as in the style sheet
const PAN_PIXELS = 60;
const PAN_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SCROLLING_BOXES = ".ll-pane, .ll-trace, .ll-invariants, .ll-folded, .ll-passes details > div";
const PICTURE_HELP = "Arrows or dragging pan, + and - zoom, 0 fits, N and P visit the nodes.";

function removeClass(root, name) {
  for (const element of root.querySelectorAll(`.${name}`)) element.classList.remove(name);
}

// Scroll `box`, and not the page, so that the top left corner of `element` is visible.
function revealElement(element, box) {
  const [inner, outer] = [element.getBoundingClientRect(), box.getBoundingClientRect()];
  const [top, left] = [inner.top - outer.top, inner.left - outer.left];
  if (top < 0 || top + Math.min(inner.height, 60) > box.clientHeight) {
    box.scrollTop += top - box.clientHeight / 3;
  }
  if (element instanceof SVGElement && (left < 0 || left + inner.width > box.clientWidth)) {
    box.scrollLeft += left - 20;
  }
}

// Highlight `line` and the lines linked to it, and scroll the other panes to show them.
function highlightLinkedLines(line) {
  const root = line?.closest(".ll-panes");
  const name = line && [...line.classList].find((name) => name.startsWith("ll-line-"));
  removeClass(document, "ll-lit");
  if (!root) return;
  for (const linkedLine of root.getElementsByClassName(name)) linkedLine.classList.add("ll-lit");
  for (const pane of root.querySelectorAll(".ll-pane")) {
    const first = pane.querySelector(".ll-lit");
    if (first && !pane.contains(line)) revealElement(first, first.closest(".ll-viewport") ?? pane);
  }
}

// Highlight the edges and the neighbours of `node` in `svg`, and return the number of edges.
function highlightEdges(svg, node) {
  for (const name of ["ll-adjacent", "ll-current"]) removeClass(svg, name);
  svg.classList.toggle("ll-tracing", Boolean(node));
  if (!node) return 0;
  const graph = node.closest(".graph") ?? svg;
  const edges = [...graph.querySelectorAll("[data-from]")].filter(({ dataset }) =>
    [dataset.from, dataset.to].includes(node.dataset.node),
  );
  const names = new Set(edges.flatMap(({ dataset }) => [dataset.from, dataset.to]));
  const nodes = [...graph.querySelectorAll("[data-node]")];
  for (const element of [...edges, ...nodes.filter(({ dataset }) => names.has(dataset.node))]) {
    element.classList.add("ll-adjacent");
  }
  node.classList.add("ll-current");
  return edges.length;
}

// Return an element that shows `svg`, scaled to fit. `description` is the picture's text form.
function createViewer(svg, description = "A diagram") {
  const viewer = document.createElement("div");
  viewer.className = "ll-viewer";
  viewer.innerHTML = `<div class="ll-toolbar">
    <button aria-label="Zoom out" data-key="-">−</button>
    <button aria-label="Zoom in" data-key="+">+</button>
    <button data-key="0">Fit</button><button data-key="1">100%</button>
    <output></output></div><div class="ll-viewport" tabindex="0" role="group"></div>`;
  const [viewport, status] = [viewer.lastChild, viewer.querySelector("output")];
  viewport.setAttribute("aria-label", PICTURE_HELP);
  viewport.append(svg);
  svg.classList.add("ll-picture");
  svg.setAttribute("role", "img");
  svg.setAttribute("aria-label", description);
  const [width, height] = [svg.width.baseVal.value, svg.height.baseVal.value];
  const nodes = [...svg.querySelectorAll("[data-node]")];
  let [scale, hasZoomed] = [1, false];

  const getWidthScale = () => Math.min(1, (viewer.clientWidth - 20) / width);
  const getFitScale = () =>
    Math.min(getWidthScale(), (innerHeight * MAX_HEIGHT_FRACTION - 4) / height);

  function showStatus(text) {
    status.textContent = text || `${Math.round(100 * scale)}%. ${PICTURE_HELP}`;
  }

  // The point (x, y) of the viewport stays over the same point of the picture.
  function setScale(newScale, x = viewport.clientWidth / 2, y = viewport.clientHeight / 2) {
    const ratio = Math.min(MAX_SCALE, Math.max(MIN_SCALE, newScale)) / scale;
    const [left, top] = [viewport.scrollLeft + x, viewport.scrollTop + y];
    scale *= ratio;
    svg.style.width = `${width * scale}px`;
    viewer.classList.toggle("ll-large", scale !== 1 || getFitScale() < 1);
    viewport.scrollTo(left * ratio - x, top * ratio - y);
    showStatus();
  }

  function zoomTo(...args) {
    hasZoomed = true;
    setScale(...args);
  }

  function selectNode(node, line) {
    const count = highlightEdges(svg, node);
    const title = node?.querySelector("text")?.textContent.trim() ?? "";
    const number = line?.classList.value.match(/ll-line-(\d+)/)[1];
    const edges = `${title}: ${count} edge${count === 1 ? "" : "s"}`;
    showStatus([node && edges, number && `line ${number}`].filter(Boolean).join(", "));
  }

  function visitNode(offset) {
    if (!nodes.length) return;
    const index = nodes.indexOf(svg.querySelector(".ll-current"));
    const node = nodes.at((index < 0 ? Math.min(offset, 0) : index + offset) % nodes.length);
    const line = node.closest(".ll-line") ?? node.querySelector(".ll-line");
    selectNode(node, line);
    highlightLinkedLines(line);
    revealElement(node, viewport);
  }

  // Perform the command of `key`, and return whether it has one.
  viewer.performCommand = (key) => {
    if (key in PAN_KEYS) viewport.scrollBy(...PAN_KEYS[key].map((sign) => sign * PAN_PIXELS));
    else if (key === "+" || key === "=") zoomTo(scale * ZOOM_FACTOR);
    else if (key === "-") zoomTo(scale / ZOOM_FACTOR);
    else if (key === "0" || key === "1") zoomTo(key === "0" ? getFitScale() : 1);
    else if (/^[np]$/i.test(key)) visitNode(key.toLowerCase() === "n" ? 1 : -1);
    else return false;
    return true;
  };

  // Show the whole picture if it stays legible. Otherwise fit its width, and let it scroll.
  new ResizeObserver(() => {
    if (hasZoomed || !viewer.clientWidth) return;
    const fitScale = getFitScale();
    requestAnimationFrame(() =>
      setScale(fitScale >= MIN_LEGIBLE_SCALE ? fitScale : getWidthScale(), 0, 0),
    );
  }).observe(viewer);
  viewer.addEventListener("click", ({ target }) => viewer.performCommand(target.dataset.key ?? ""));
  viewport.addEventListener("mouseover", ({ target }) =>
    selectNode(target.closest("[data-node]"), target.closest(".ll-line")),
  );
  for (const type of ["mouseleave", "blur"]) viewport.addEventListener(type, () => selectNode());
  viewport.addEventListener("pointermove", (event) => {
    if (event.buttons !== 1 || event.pointerType !== "mouse") return;
    if (!svg.contains(event.target) || !viewer.matches(".ll-large")) return;
    svg.setPointerCapture(event.pointerId);
    viewport.scrollBy(-event.movementX, -event.movementY);
  });
  viewport.addEventListener("wheel", (event) => {
    if (!(event.ctrlKey || event.metaKey)) return; // a pinch on a touchpad also sets `ctrlKey`
    event.preventDefault();
    const { left, top } = viewport.getBoundingClientRect();
    const exponent = Math.max(-1, Math.min(1, -event.deltaY / 50));
    zoomTo(scale * ZOOM_FACTOR ** exponent, event.clientX - left, event.clientY - top);
  });
  return viewer;
}

// Move the highlight of `pane` to the adjacent linked line, and return whether `key` does that.
function moveLinkedLine(pane, key) {
  const lines = [...pane.querySelectorAll(".ll-line")];
  const index = lines.includes(pane.currentLine) ? lines.indexOf(pane.currentLine) : -1;
  const next = { ArrowDown: index + 1, ArrowUp: index - 1, Home: 0, End: lines.length }[key];
  if (next === undefined || !lines.length) return false;
  pane.currentLine = lines[Math.max(0, Math.min(lines.length - 1, next))];
  highlightLinkedLines(pane.currentLine);
  revealElement(pane.currentLine, pane);
  return true;
}

// JupyterLab's sanitizer removes `tabindex`, so it is added just before the focus can move.
function makeBoxesFocusable() {
  for (const box of document.querySelectorAll(SCROLLING_BOXES)) {
    if (!box.querySelector(".ll-viewer")) box.tabIndex = 0;
  }
}

function handleKey(event) {
  const { key, target } = event;
  if (key === "Tab") return makeBoxesFocusable();
  if (event.altKey || event.ctrlKey || event.metaKey || !target.closest) return;
  const viewer = target.closest(".ll-viewer");
  const isBox = target.matches(SCROLLING_BOXES);
  if (viewer ? viewer.performCommand(key) : isBox && moveLinkedLine(target, key)) {
    event.preventDefault();
    event.stopPropagation();
  } else if (isBox ? key in PAN_KEYS : /^( |Enter)$/.test(key) && !event.shiftKey) {
    // The browser scrolls or clicks, where JupyterLab or a slide show would take the key.
    if (isBox || target.matches(".ll-viewer button, .ll-passes summary")) event.stopPropagation();
  }
}

// Put each bare picture under `root` in a viewer, and install the page's listeners once.
function activateViews(root) {
  for (const svg of root.querySelectorAll(":is(.ll-comparison, .ll-page) svg:not(.ll-picture)")) {
    svg.parentNode.insertBefore(document.createComment(""), svg).replaceWith(createViewer(svg));
  }
  if (document.getElementById("ll-interaction")) return;
  const style = document.head.appendChild(document.createElement("style"));
  Object.assign(style, { id: "ll-interaction", textContent: INTERACTION_STYLES });
  addEventListener("keydown", handleKey, true);
  addEventListener("pointerdown", makeBoxesFocusable, true);
  addEventListener("mouseover", ({ target }) => highlightLinkedLines(target.closest?.(".ll-line")));
  addEventListener("focusout", () => removeClass(document, "ll-lit"));
  addEventListener("focusin", ({ target }) => {
    if (!target.matches?.(".ll-pane:focus-visible")) return;
    highlightLinkedLines((target.currentLine ??= target.querySelector(".ll-line")));
  });
}
