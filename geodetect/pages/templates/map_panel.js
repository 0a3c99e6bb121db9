// The panel: the answer, ways to get about, and the legend.

// Each theme has a raster for close up, or a value for whole plots, or both.
const THEMES = {
  ground: { name: "Search coverage", raster: "ground", value: "covered" },
  unfound: { name: "Where missed nests may be", raster: "unfound", value: "missed" },
  seen: { name: "Plots: nests seen", value: "seen" },
  estimate: { name: "Plots: nests estimated", value: "estimate" },
  missed: { name: "Plots: nests missed", value: "missed" },
  covered: { name: "Plots: share covered", value: "covered" },
  none: { name: "Background only" },
};

function fillPanel(survey, detailed) {
  const panel = byId("panel");
  const single = survey.plots.length === 1;
  panel.append(byId("panel-content").content.cloneNode(true));
  panel.querySelector("h1").append(survey.name, " ");
  if (survey.simulated) panel.querySelector("h1").append(element("span", "simulated", { className: "badge" }));
  byId("answer").textContent = survey.answer;
  byId("links").append(...survey.links.map(([text, href]) => element("a", text, { href })));
  byId("go-to").append(
    new Option(survey.hasPlots ? "All plots" : "Main site", ""),
    ...survey.plots.map((plot, i) => new Option(survey.hasPlots ? plot.name : "Whole searched area", i)),
  );
  byId("go-to").hidden = single && survey.hasPlots;
  for (const [key, theme] of Object.entries(THEMES)) {
    const known = theme.raster ? detailed && survey.scales[theme.raster] : !theme.value || (!single && survey.scales[theme.value]);
    if (known) byId("theme").append(new Option(worded([theme.name]), key));
  }
  byId("nest-key").append(...colourKey(survey.scales.foundBy, "dot"));
  byId("size").append(...survey.sizes.map((size, i) => new Option(size.name, i)), new Option("nothing", ""));
  byId("size-row").hidden = !survey.sizes.length;
  byId("nest-options").hidden = !detailed;
  return panel;
}

function swatch(label, style, className = "") {
  const key = element("i", "", { className });
  const entry = element("span", label);
  Object.assign(key.style, style);
  entry.prepend(key);
  return entry;
}

function colourKey(scale, className = "", unknown = false) {
  const row = element("div", "", { className: "scale" });
  row.append(...scale.colours.map((background, i) => swatch(scale.labels[i], { background }, className)));
  if (unknown) row.append(swatch("unknown", { background: NO_VALUE }));
  return [element("h2", scale.title), row];
}

function showSizeKey(size, radius, unknown) {
  const entry = (label, value, className) => {
    const side = `${2 * radius * sizeFactor(size, value) + 1}px`;
    return swatch(label, { width: side, height: side }, className);
  };
  const values = size ? size.examples : [];
  byId("size-key").replaceChildren(...values.map((value) => entry(String(value), value, "dot")));
  if (size && unknown) byId("size-key").append(entry("not noted", null, "dot unknown"));
}

// A ticked box with a coloured dot and a label.
function addSwitch(parent, text, style, onchange) {
  const label = element("label", "", { title: text });
  const box = element("input", "", { type: "checkbox", checked: true, onchange });
  const dot = element("i");
  Object.assign(dot.style, style);
  label.append(box, dot, element("span", text));
  parent.append(label);
  return box;
}

// Colours and filters the nests by kind. Gives the function that shows all kinds again.
function addKindOptions(scales, markers, layer, changed) {
  byId("colour-row").hidden = !scales.kind;
  if (!scales.kind) return () => {};
  const { title, labels, colours } = scales.kind;
  const colourOfKind = (kind) => colours[labels.indexOf(kind)] ?? "#fff";
  const kinds = markers.some((marker) => !marker.nest.kind) ? [...labels, ""] : labels;
  const boxes = new Map(kinds.map((kind) =>
    [kind, addSwitch(byId("kinds"), kind || "not noted", { background: colourOfKind(kind) }, () => { apply(); changed(); })]));

  function apply() {
    const byKind = byId("colour").value === "kind";
    byId("nest-key").hidden = byKind;
    byId("kinds").classList.toggle("plain", !byKind);
    for (const marker of markers) {
      marker.setStyle({ fillColor: byKind ? colourOfKind(marker.nest.kind) : scales.foundBy.colours[marker.nest.foundBy - 1] });
      if (boxes.get(marker.nest.kind).checked) layer.addLayer(marker);
      else layer.removeLayer(marker);
    }
  }

  byId("colour").append(new Option(title, "kind"), new Option("how many found it", "foundBy"));
  byId("colour").onchange = apply;
  apply();
  return () => {
    for (const box of boxes.values()) box.checked = true;
    apply();
  };
}

function addTrackSwitches(map, survey) {
  const boxes = [];
  const add = (text, onchange, key) => {
    const label = element("label", "", { title: text });
    const box = element("input", "", { type: "checkbox", onchange });
    label.append(box, key ?? "", element("span", text));
    byId("tracks").append(label);
    return box;
  };
  survey.observers.forEach((observer, number) => {
    const paths = survey.plots.flatMap((plot) => plot.tracks.filter(([own]) => own === number).flatMap(([, lines]) => lines));
    if (!paths.length) return;
    const layer = trackLayer(observer, paths);
    const key = element("i");
    key.style.borderTop = `3px ${observer.dashed ? "dotted" : "solid"} ${observer.colour}`;
    boxes.push(add(observer.name, ({ target }) => (target.checked ? layer.addTo(map) : layer.remove()), key));
  });
  if (boxes.length === 1) boxes[0].click();
  if (boxes.length > 2) add("everyone", ({ target }) => boxes.forEach((box) => box.checked !== target.checked && box.click()));
  byId("track-options").hidden = !boxes.length;
}

// `places` maps each nest's ID to a function that shows it. Gives the function that finds one.
function addNestSearch(places) {
  const ids = [...places.keys()];
  const input = byId("nest-id");
  const like = (text) => ids.filter((id) => id.toLowerCase().includes(text.trim().toLowerCase()));
  const find = (text) => {
    const found = like(text);
    const id = found.find((one) => one.length === text.trim().length) ?? (found.length === 1 ? found[0] : null);
    const problem = found.length ? worded`${found.length} nests match; type more of the ID.` : worded`No nest has that ID.`;
    Object.assign(byId("not-found"), { textContent: problem, hidden: Boolean(id) || !text });
    if (id && text) places.get(id)();
  };
  input.hidden = !ids.length;
  input.oninput = () => {
    byId("nest-ids").replaceChildren(...like(input.value).slice(0, 30).map((id) => new Option(id)));
    byId("not-found").hidden = true;
  };
  input.onchange = () => places.has(input.value) && find(input.value);
  byId("find").onsubmit = (event) => {
    event.preventDefault();
    find(input.value);
  };
  return find;
}
