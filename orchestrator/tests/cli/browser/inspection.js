// Runs in a page, and gives a sentence for each of its faults.
(() => {
  const SMALLEST_TEXT_PIXELS = 11;
  // A text's box has room above and below its letters.
  const TOLERATED_OVERLAP_PIXELS = 2;
  const FOREIGN = "script, img, image, iframe, object, embed, link, base, form, marquee, foreignObject";
  const faults = [];

  for (const element of document.querySelectorAll("*")) {
    const hasHandler = element.getAttributeNames().some((name) => name.startsWith("on"));
    if (hasHandler || element.matches(FOREIGN)) faults.push(`the page holds <${element.localName}>`);
  }

  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach((details) => (details.open = true));
  const page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) faults.push(`the page scrolls sideways to ${page.scrollWidth} px`);

  for (const plot of document.querySelectorAll("svg")) {
    if (!plot.checkVisibility()) continue;
    const frame = plot.getBoundingClientRect();
    if (frame.right > page.clientWidth) faults.push("a plot is wider than the screen");
    const earlier = [];
    for (const text of plot.querySelectorAll("text")) {
      const name = JSON.stringify(text.textContent.trim());
      const box = text.getBoundingClientRect();
      if (box.width === 0) continue;
      const { a, b } = text.getScreenCTM();
      const size = parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
      if (size < SMALLEST_TEXT_PIXELS) faults.push(`${name} is ${size.toFixed(1)} px high`);
      if (box.left < frame.left || box.right > frame.right || box.top < frame.top || box.bottom > frame.bottom) {
        faults.push(`${name} is cut off`);
      }
      for (const other of earlier) {
        const across = Math.min(box.right, other.box.right) - Math.max(box.left, other.box.left);
        const down = Math.min(box.bottom, other.box.bottom) - Math.max(box.top, other.box.top);
        if (across > 0 && down > TOLERATED_OVERLAP_PIXELS) faults.push(`${other.name} lies on ${name}`);
      }
      earlier.push({ name, box });
    }
  }
  folded.forEach((details) => (details.open = false));
  return faults;
})();
