// Returns what a viewer would see on each slide, from the rendered page and not from `layout.js`.
() => {
  const measureTextSize = (block) => {
    const scale = new DOMMatrix(getComputedStyle(block.firstChild).transform).a;
    const sizes = [...block.querySelectorAll("*")]
      .filter((element) => [...element.childNodes].some((node) => node.data?.trim() && node.nodeType === 3))
      .filter((element) => !element.closest("sub, sup, .katex, style, title"))
      .map((element) => {
        const matrix = element.getScreenCTM?.();
        const fontSize = parseFloat(getComputedStyle(element).fontSize);
        return fontSize * (matrix ? Math.hypot(matrix.a, matrix.b) : scale);
      });
    return Math.min(99, ...sizes);
  };
  const getPlainText = (block) => {
    const copy = block.cloneNode(true);
    copy.querySelectorAll("code, .katex").forEach((element) => element.remove());
    return copy.textContent;
  };
  const slides = Reveal.getSlides();
  for (const slide of slides) slide.style.display = "block";
  return slides.map((slide) =>
    [...slide.querySelectorAll(".block")].map((block) => {
      const [box, content] = [block, block.firstChild].map((x) => x.getBoundingClientRect());
      const origin = slide.getBoundingClientRect();
      const scale = content.width / block.firstChild.offsetWidth;
      return {
        kind: ["prose", "source", "output", "picture"].find((x) => block.classList.contains(x)),
        cell: block.dataset.cell,
        text: block.matches(".prose") ? getPlainText(block) : "",
        left: box.left - origin.left,
        right: box.right - origin.left,
        top: box.top - origin.top,
        bottom: box.bottom - origin.top,
        textSize: measureTextSize(block),
        overflow: Math.max(block.firstChild.scrollWidth * scale - box.width, content.height - box.height),
        isScrolling: getComputedStyle(block).overflow === "auto",
        isHidden: block.matches(".fragment"),
      };
    }),
  );
}
