// Close-ups of a few metres of ground, as SVG.

const SIDE = 360;

// Draws the aerial image, the outlines, a scale and all other records. Gives the means to add more.
function drawGround(svg, review, ids, leastWidth) {
  const ranges = [0, 1].map((axis) => ids.map((id) => review.records[id].xy[axis]))
    .map((values) => [Math.min(...values), Math.max(...values)]);
  const width = Math.max(leastWidth, ...ranges.map(([low, high]) => 1.3 * (high - low)));
  const [east, north] = ranges.map(([low, high]) => (low + high) / 2);
  const pixel = ([x, y]) => [SIDE / 2 + (x - east) * SIDE / width, SIDE / 2 - (y - north) * SIDE / width];
  const add = (tag, kind, attributes, text, parent = svg) => {
    const node = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries({ class: kind, ...attributes })) node.setAttribute(name, value);
    node.textContent = text ?? "";
    return node;
  };
  // The image is kept from one close-up to the next, since it takes long to decode.
  const aerial = review.aerial && (svg.querySelector("image")
    ?? add("image", "aerial", { href: review.aerial.image, width: 1000, height: 1000, preserveAspectRatio: "none" }));
  for (const node of [...svg.children]) if (node !== aerial) node.remove();
  if (aerial) {
    const [origin, ...ends] = review.aerial.corners.map(pixel);
    const steps = ends.flatMap((end) => end.map((value, axis) => (value - origin[axis]) / 1000));
    aerial.setAttribute("transform", `matrix(${[...steps, ...origin]})`);
  }
  for (const outline of review.outlines) {
    const points = outline.map(pixel);
    const crosses = (axis) => points.some((point) => point[axis] > 0) && points.some((point) => point[axis] < SIDE);
    if (crosses(0) && crosses(1)) add("polyline", "outline", { points: points.join(" ") });
  }
  for (const [id, record] of Object.entries(review.records)) {
    if (!review.nestOf[id] || ids.includes(Number(id))) continue;
    const [cx, cy] = pixel(record.xy);
    if (Math.max(cx, cy) < SIDE && Math.min(cx, cy) > 0) add("title", "", {}, recordName(record), add("circle", "dot", { cx, cy, r: 3.5 }));
  }
  const power = 10 ** Math.floor(Math.log10(width / 3));
  const metres = [5, 2, 1].map((step) => step * power).find((length) => length <= width / 3);
  add("rect", "plate", { x: 8, y: SIDE - 35, width: metres * SIDE / width + 12, height: 27, rx: 3 });
  add("path", "scale", { d: `M14,${SIDE - 19}v5h${metres * SIDE / width}v-5` });
  add("text", "metres", { x: 19, y: SIDE - 20 }, `${Number(metres.toPrecision(1))} m`);
  return { add, spots: ids.map((id) => pixel(review.records[id].xy)) };
}

// Two records in doubt are `lettered` A and B. How the model groups the records is not shown.
function drawCloseUp(svg, review, ids, lettered) {
  const { add, spots } = drawGround(svg, review, ids, 2.5 * review.precision);
  // The letters stand off to opposite sides, so that two close records can both be seen.
  const angle = lettered ? Math.atan2(spots[0][1] - spots[1][1], spots[0][0] - spots[1][0]) : 0;
  spots.forEach(([cx, cy], i) => {
    const side = lettered ? "ab"[i] : "a";
    const [x, y] = [cx + 22 * Math.cos(angle + i * Math.PI), cy + 22 * Math.sin(angle + i * Math.PI)];
    if (lettered) add("polyline", `pin ${side}`, { points: `${cx},${cy} ${x},${y}` });
    add("circle", `asked ${side}`, { cx, cy, r: lettered ? 5.5 : 8 });
    if (!lettered) return;
    add("circle", `asked ${side}`, { cx: x, cy: y, r: 11 });
    add("text", "letter", { x, y: y + 5 }, "AB"[i]);
  });
}
