// Typesets and measures the blocks that `outline.py` wrote, and presents the slides of `layout.js`.

// MathJax, which Jupyter uses, has these commands and KaTeX does not.
const macros = { "\\mbox": "\\text", "\\label": "\\@firstoftwo{}{#1}" };

function createElement(tag, className, html = "") {
  return Object.assign(document.createElement(tag), { className, innerHTML: html });
}

function typesetFormulas(root, output = "htmlAndMathml") {
  for (const formula of root.querySelectorAll("span.math")) {
    const displayMode = formula.classList.contains("display");
    const options = { displayMode, output, macros, globalGroup: true, strict: false };
    katex.render(formula.textContent, formula, { ...options, throwOnError: false });
  }
  return root;
}

/** Return the size in pixels of the smallest text in `content`, apart from sub- and superscripts. */
function measureTextSize(content) {
  const walker = document.createTreeWalker(content, NodeFilter.SHOW_TEXT);
  let size = Infinity;
  while (walker.nextNode()) {
    const parent = walker.currentNode.parentElement;
    if (!walker.currentNode.data.trim()) continue;
    if (parent.closest("sub, sup, .katex, style, script, title, metadata")) continue;
    const matrix = parent.getScreenCTM?.();
    const scale = matrix ? Math.hypot(matrix.a, matrix.b) : 1;
    size = Math.min(size, parseFloat(getComputedStyle(parent).fontSize) * scale || Infinity);
  }
  return size;
}

/** Give each of `blocks` its `element` and its sizes. The page is laid out once for each width. */
async function measureBlocks(blocks) {
  const container = document.body.appendChild(createElement("div", "measuring"));
  for (const block of blocks) {
    const classes = `block ${isProse(block) ? "" : "figure"} ${block.kind}`;
    block.element = container.appendChild(createElement("div", classes));
    block.element.dataset.cell = block.cell_id;
    block.content = block.element.appendChild(createElement("div", "content", block.html));
  }
  typesetFormulas(container);
  await Promise.allSettled([
    ...[...document.fonts].map((font) => font.load()),
    ...[...container.querySelectorAll("img")].map((image) => image.decode()),
  ]);
  const figures = blocks.filter((block) => !isProse(block));
  for (const block of figures) block.textSize = measureTextSize(block.content);
  for (const { content, textSize } of figures) {
    // Text wraps at the width that fills a slide at the minimum size.
    content.style.maxWidth = `${(BODY.width * Math.min(textSize, 13)) / MIN_TEXT_SIZE - 20}px`;
  }
  for (const block of figures) {
    block.width = block.content.scrollWidth + 1;
    block.height = block.content.offsetHeight + 1;
    block.textSize = measureTextSize(block.content); // a picture may have shrunk to that width
    if (block.textSize < Infinity) continue;
    // A bitmap has no known text size, and may shrink until it fits beside prose.
    const minScale = Math.min(1, 800 / block.width, 560 / block.height);
    block.textSize = block.kind === "picture" ? MIN_TEXT_SIZE / minScale : 13;
  }
  const prose = blocks.filter(isProse);
  for (const width of PROSE_WIDTHS) {
    for (const { content } of prose) content.style.width = `${width}px`;
    for (const block of prose) {
      const isOverflowing = block.content.scrollWidth > width + 2;
      block.heights ??= {};
      block.isTooWide ??= isOverflowing;
      if (isOverflowing && width < BODY.width) continue;
      block.heights[width] = block.content.offsetHeight + (isOverflowing ? SCROLLBAR_WIDTH : 0);
    }
  }
  container.remove();
}

function positionBox(element, { x, y, width, height, scale }) {
  const style = { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` };
  Object.assign(element.style, style);
  element.firstChild.style.transform = `scale(${scale})`;
}

/** Give the figure `element` the whole slide, or return it to `box`. */
function toggleEnlarged(element, box) {
  const { width, height } = box.block;
  const scale = Math.min(BODY.width / width, BODY.height / height, 2 * box.scale);
  const isEnlarged = element.classList.toggle("enlarged");
  positionBox(element, isEnlarged ? { x: 0, y: 0, ...BODY, scale } : box);
  element.scrollTo(0, 0);
}

function createSlide(heading, level, boxes) {
  const slide = document.createElement("section");
  slide.append(typesetFormulas(createElement("h2", `heading level-${level}`, heading)));
  const body = slide.appendChild(createElement("div", "body"));
  const firstStep = boxes.find((box) => box.block.step >= 0)?.block.step;
  for (const box of boxes) {
    const element = body.appendChild(box.block.element.cloneNode(true));
    positionBox(element, box);
    element.classList.toggle("scrolling", Boolean(box.isScrolling));
    if (box.block.step > firstStep) {
      element.classList.add("fragment");
      element.dataset.fragmentIndex = box.block.step;
    }
    if (isProse(box.block)) element.firstChild.style.width = `${box.contentWidth}px`;
    else {
      element.onclick = ({ target, defaultPrevented }) => {
        if (!defaultPrevented && !target.closest("a, button, summary")) toggleEnlarged(element, box);
      };
    }
  }
  if (boxes.some((box) => box.isScrolling)) {
    slide.append(createElement("div", "hint", "↓ and ↑ scroll. Click a figure to see all of it."));
  }
  return slide;
}

/** Return the slides of `section`. A note goes with the block before it. */
function createSlides({ heading, level, blocks }, figures) {
  const pages = paginate(blocks.filter((block) => block.kind !== "note"), figures);
  const slides = (pages.length ? pages : [[]]).map((boxes, index) =>
    createSlide(heading, index ? 0 : level, boxes),
  );
  let [slide] = slides;
  for (const block of blocks) {
    slide = slides[pages.findIndex((boxes) => boxes.some((box) => box.block === block))] ?? slide;
    // The speaker's view lacks KaTeX's style sheet, which MathML does not need.
    if (block.kind === "note") {
      slide.append(typesetFormulas(createElement("aside", "notes", block.html), "mathml"));
    }
  }
  return slides;
}

/** Scroll the slide's figures by most of their size in `direction`: vertically, and then across. */
function scrollFigures(direction) {
  const selector = ".scrolling:is(.visible, :not(.fragment))";
  for (const element of Reveal.getCurrentSlide().querySelectorAll(selector)) {
    const previousTop = element.scrollTop;
    element.scrollTop += 0.8 * direction * element.clientHeight;
    if (element.scrollTop === previousTop) element.scrollLeft += 0.8 * direction * element.clientWidth;
  }
}

async function presentDeck() {
  const sections = JSON.parse(document.getElementById("outline").textContent);
  const blocks = sections.flatMap(({ blocks }) => blocks).filter(({ kind }) => kind !== "note");
  await measureBlocks(blocks);
  const figures = Map.groupBy(blocks.filter((block) => !isProse(block)), (block) => block.cell_id);
  const slides = sections.flatMap((section) => createSlides(section, figures));
  document.querySelector(".slides").append(...slides);
  await Reveal.initialize({
    width: 1280, height: 720, margin: 0, maxScale: 10, center: false, transition: "none",
    controls: false, hash: true, slideNumber: "c/t", scrollActivationWidth: null,
    keyboard: { 38: () => scrollFigures(-1), 40: () => scrollFigures(1) },
    plugins: [RevealNotes],
  });
}

presentDeck();
