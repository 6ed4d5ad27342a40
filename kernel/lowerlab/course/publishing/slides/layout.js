// Splits a section into slides, and positions their blocks. It is arithmetic on measured sizes.
//
// A figure (code, an output or a picture) has a `width`, a `height`, and the `textSize` of its
// smallest text. Prose has `heights`, one for each of PROSE_WIDTHS at which it does not overflow.
// Every choice has a cost, in units of one more slide, and the cheapest is taken.

const BODY = { width: 1216, height: 626 };
const PROSE_WIDTHS = [1216, 1000, 800, 680, 560, 460, 380, 300];
const TEXT_SIZES = [22, 20, 18, 17, 16]; // of a figure's smallest text; below the last, it scrolls
const MIN_TEXT_SIZE = TEXT_SIZES.at(-1);
const GAP = { x: 24, y: 12 };
const SCROLLBAR_WIDTH = 16;
const MIN_SCROLLING_SIZE = 200;
const LINE_HEIGHT = 20; // of an unscaled output, rounded up
const MAX_BLOCKS_PER_SLIDE = 16;

const isProse = (block) => block.kind === "prose";
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const findMax = (items, getKey) => items.reduce((a, b) => (getKey(b) > getKey(a) ? b : a));
const findCheapest = (layouts) => findMax([{ cost: Infinity }, ...layouts], ({ cost }) => -cost);

/** Return the slides for `blocks`, each a list of boxes. `figures` maps a cell's id to its blocks. */
function paginate(blocks, figures) {
  const best = [{ cost: 0, slides: [] }]; // best[n] lays out the first n blocks
  for (let end = 1; end <= blocks.length; end++) {
    const candidates = [];
    for (let start = Math.max(0, end - MAX_BLOCKS_PER_SLIDE); start < end; start++) {
      const { cost, boxes } = arrangeWithContext(blocks.slice(start, end), figures);
      const breakCost = start ? getBreakCost(blocks[start - 1], blocks[start]) : 0;
      const slides = [...best[start].slides, boxes];
      candidates.push({ cost: best[start].cost + 1 + breakCost + cost, slides });
    }
    best.push(findCheapest(candidates));
  }
  return best.at(-1).slides;
}

function getBreakCost(previous, next) {
  if (next.kind === "source") return isProse(previous) ? 1.2 : 0.3;
  if (previous.kind === "source") return 0.8;
  return previous.cell_id === next.cell_id ? 0.5 : 0;
}

/** Arrange `blocks` after as much of the cells that their prose discusses as is worth its space. */
function arrangeWithContext(blocks, figures) {
  const subjects = blocks.flatMap((block) =>
    block.discusses.flatMap((id) => findSubjects(block, figures.get(id))),
  );
  const required = [...new Set(subjects)].filter((figure) => !blocks.includes(figure));
  if (!required.length) return arrange(blocks);
  const ids = new Set(required.map((figure) => figure.cell_id));
  const all = [...ids].flatMap((id) => figures.get(id)).filter((block) => !blocks.includes(block));
  const outputs = all.filter((block) => block.kind !== "source" || required.includes(block));
  const layouts = [all, outputs, required].map((context, rank) => {
    const layout = arrange([...context.map((block) => ({ ...block, step: -1 })), ...blocks]);
    return { ...layout, cost: layout.cost + 0.25 * rank };
  });
  const best = findCheapest(layouts);
  // One paragraph cannot be split, so if it leaves no space for a figure then it is shown alone.
  return best.boxes || blocks.length > 1 ? best : arrange(blocks);
}

/** Return those of a cell's figures that `prose` is about: the last picture, unless `prose` speaks
 * only of a listing; or else the largest output; or the code too, if no output exceeds one line. */
function findSubjects(prose, [source, ...outputs]) {
  const picture = outputs.findLast((block) => block.kind === "picture");
  const texts = outputs.filter((block) => block.kind === "output" && block.height > LINE_HEIGHT);
  const largest = texts.length ? findMax(texts, (block) => block.width * block.height) : null;
  const isAboutListing =
    largest?.height > 4 * LINE_HEIGHT &&
    /\b(listing|table|trace)\b/i.test(prose.html) &&
    !/\b(picture|graph|tree)\b/i.test(prose.html);
  if (picture && !isAboutListing) return [picture];
  return largest ? [largest] : [source, ...outputs];
}

/** Return the cheapest layout of `blocks` on one slide. They are in up to three columns, except that
 * the prose at the start and at the end may each have the whole width. */
function arrange(blocks) {
  if (blocks.every(isProse)) return arrangeProse(blocks);
  const first = blocks.findIndex((block) => !isProse(block));
  const last = blocks.findLastIndex((block) => !isProse(block)) + 1;
  const layouts = [];
  for (const start of new Set([first, 0])) {
    for (const end of new Set([last, blocks.length])) {
      const header = stackProse(blocks.slice(0, start), BODY.width);
      const footer = stackProse(blocks.slice(end), BODY.width);
      for (const columns of partition(blocks.slice(start, end), 3)) {
        for (const textSize of TEXT_SIZES) {
          const layout = arrangeColumns(header, columns, footer, textSize);
          if (!layout) continue;
          layouts.push(layout);
          break;
        }
      }
    }
  }
  return findCheapest(layouts);
}

/** Arrange prose alone: enlarged if there is space, and scrolling if one block is too tall. */
function arrangeProse(blocks) {
  for (const width of PROSE_WIDTHS.slice(0, 2).reverse()) {
    const boxes = stackProse(blocks, width, BODY.width / width);
    if (getStackHeight(boxes) <= BODY.height + GAP.y) return { cost: 0, boxes };
  }
  if (blocks.length > 1) return { cost: Infinity };
  const [box] = stackProse(blocks, BODY.width);
  return { cost: 0, boxes: [{ ...box, height: BODY.height, isScrolling: true }] };
}

/** Yield each way to cut `blocks` into at most `count` columns, but not between two paragraphs. */
function* partition(blocks, count) {
  yield [blocks];
  for (let index = 1; count > 1 && index < blocks.length; index++) {
    if (isProse(blocks[index - 1]) && isProse(blocks[index])) continue;
    for (const rest of partition(blocks.slice(index), count - 1)) {
      yield [blocks.slice(0, index), ...rest];
    }
  }
}

function createProseBox(block, maxWidth, scale = 1) {
  const width = PROSE_WIDTHS.find((candidate) => candidate <= maxWidth);
  const height = (block.heights[width] ?? Infinity) * scale;
  const isScrolling = block.isTooWide;
  return { block, x: 0, scale, width: width * scale, height, contentWidth: width, isScrolling };
}

function createFigureBox(block, textSize) {
  const scale = textSize / block.textSize;
  const [width, height] = [block.width * scale, block.height * scale];
  const maxArea = Math.min(width, BODY.width) * Math.min(height, BODY.height); // with a slide to itself
  return { block, scale, width, height, area: width * height, maxArea };
}

const getStackHeight = (boxes) => sum(boxes.map((box) => box.height + GAP.y));

function stackProse(blocks, width, scale) {
  return stackBoxes(blocks.map((block) => createProseBox(block, width, scale)), 0, 0);
}

function stackBoxes(boxes, x, top) {
  return boxes.map((box, index) => ({ ...box, x, y: top + getStackHeight(boxes.slice(0, index)) }));
}

/** Return the layout of `columns` between the boxes `header` and `footer`, or `null` if it does not
 * fit. At the minimum `textSize`, the widest column and the tallest figures scroll instead. */
function arrangeColumns(header, columns, footer, textSize) {
  const canScroll = textSize === MIN_TEXT_SIZE;
  const top = getStackHeight(header);
  const maxHeight = BODY.height + GAP.y - top - getStackHeight(footer);
  const widths = columns.map((column) =>
    Math.max(...column.map((block) =>
      isProse(block) ? PROSE_WIDTHS.at(-1) : createFigureBox(block, textSize).width,
    )),
  );
  let spareWidth = BODY.width - sum(widths) - GAP.x * (columns.length - 1);
  if (spareWidth < 0) {
    const widest = widths.indexOf(Math.max(...widths));
    widths[widest] += spareWidth;
    if (!canScroll || widths[widest] < 2 * MIN_SCROLLING_SIZE) return null;
    spareWidth = 0;
  }
  const proseColumnCount = columns.filter((column) => column.some(isProse)).length;
  let [x, height] = [0, 0];
  let cost = 0.02 * (TEXT_SIZES[0] - textSize) ** 1.8 + 0.03 * columns.length;
  const boxes = [];
  for (const [index, column] of columns.entries()) {
    const width = widths[index] + (column.some(isProse) ? spareWidth / proseColumnCount : 0);
    const stack = column.map((block) =>
      isProse(block) ? createProseBox(block, width) : createFigureBox(block, textSize),
    );
    const figureBoxes = stack.filter((box) => !isProse(box.block));
    const excess = getStackHeight(stack) - maxHeight;
    if (!(excess <= 0)) {
      if (!canScroll || !figureBoxes.length) return null;
      const tallest = findMax(figureBoxes, (box) => box.height);
      tallest.height -= excess;
      if (!(tallest.height >= MIN_SCROLLING_SIZE)) return null;
    }
    for (const box of figureBoxes) {
      const visibleArea = Math.min(box.width, width) * box.height;
      if (visibleArea > box.area - 1) continue;
      box.isScrolling = true;
      box.width = Math.min(box.width + SCROLLBAR_WIDTH, width + GAP.x / 2);
      // Only avoidable scrolling has a cost, and less in a repeated figure, which has been seen.
      const scrollingCost = 2 * (box.maxArea === box.area) + 8 * Math.log(box.maxArea / visibleArea);
      cost += scrollingCost * (box.block.step < 0 ? 0.7 : 1);
    }
    if (column.some(isProse) && width < 460) cost += 0.2;
    boxes.push(...stackBoxes(stack, x, top));
    x += width + GAP.x;
    height = Math.max(height, getStackHeight(stack));
  }
  return { cost, boxes: [...header, ...boxes, ...stackBoxes(footer, 0, top + height)] };
}
