// Puts the layers and the panel together, and decides what shows at which zoom.

const PANES = ["rasters", "plots", "gaps", "tracks", "spokes", "nests", "labels"];
// Plots narrower than this on the screen are drawn as squares, without their nests.
const NEAR_PX = 36;
const SQUARE_PX = 16;

function drawSurvey(map, survey) {
  useWords(survey.words);
  PANES.forEach((name, i) => { map.createPane(name).style.zIndex = 300 + 10 * i; });
  const { plots, scales } = survey;
  const detailed = !plots[0].page;
  const panel = fillPanel(survey, detailed);
  const narrow = () => window.innerWidth <= 700;
  if (narrow()) byId("legend").open = false;
  const corners = () => (narrow()
    ? [[10, 10], [10, panel.offsetHeight + 10]]
    : [[panel.offsetWidth + 20, 10], [60, 10]]);
  const show = (bounds) => {
    const [start, end] = corners().map((corner) => L.point(corner).add([12, 28]));
    map.fitBounds(bounds, { paddingTopLeft: start, paddingBottomRight: end, animate: false });
  };
  const popup = {
    maxWidth: Math.min(340, window.innerWidth - 110), maxHeight: Math.max(160, window.innerHeight - (narrow() ? 330 : 200)),
    autoPanPaddingTopLeft: corners()[0], autoPanPaddingBottomRight: [55, corners()[1][1] + 45],
  };
  show(survey.view);

  const control = addControls(map, survey, panel);

  const shapes = plots.map((plot) => L.polygon(plot.rings, { className: "plot", color: INK, weight: 1.5, pane: "plots" }));
  const boxes = new Map(plots.map((plot, i) => [plot, shapes[i].getBounds()]));
  const goTo = (i) => {
    if (plots[i]?.page) return window.location.assign(plots[i].page);
    map.closePopup();
    show(plots[i] ? boxes.get(plots[i]) : survey.view);
    byId("go-to").value = i;
    return refresh();
  };
  const sheet = (i) => () => plotSheet(plots[i], plots.length > 1 && (() => goTo(i)));
  shapes.forEach((shape, i) => shape.bindPopup(sheet(i), popup));
  const squares = plots.map((plot, i) => L.marker(boxes.get(plot).getCenter(), {
    icon: L.divIcon({ className: "square", iconSize: null }), pane: "plots", title: plot.name,
  }).bindPopup(sheet(i), popup));

  const all = (key) => plots.flatMap((plot) => plot[key] ?? []);
  const nests = all("nests").map((nest) => nestMarker(map, nest, scales.foundBy.colours, popup));
  const layers = {
    nests: L.layerGroup(nests), gaps: L.layerGroup(all("gaps").map((gap) => gapShape(gap, popup))),
    shapes: L.layerGroup(shapes), squares: L.layerGroup(squares), labels: L.layerGroup(),
    ground: rasterLayer(plots, "ground"), unfound: rasterLayer(plots, "unfound"),
  };
  const uncounted = [...survey.uncounted, ...all("uncounted")].map((record) => uncountedMarker(record, popup));
  if (nests.length) control.addOverlay(layers.nests.addTo(map), worded`Nests`);
  if (all("gaps").length) control.addOverlay(layers.gaps.addTo(map), "Unsearched gaps");
  if (plots.length > 1) control.addOverlay(layers.labels.addTo(map), "Plot names");
  if (uncounted.length) control.addOverlay(L.layerGroup(uncounted), "Waypoints not counted");
  addTrackSwitches(map, survey);
  const showAllKinds = addKindOptions(scales, nests, layers.nests, () => refresh());

  const widthPx = (box) => map.project(box.getNorthEast()).distanceTo(map.project(box.getSouthWest())) / Math.SQRT2;
  const typical = [...boxes.values()].sort((a, b) => widthPx(a) - widthPx(b))[Math.floor(plots.length / 2)];
  const toggle = (layer, on) => (on ? layer.addTo(map) : layer.remove());
  let themeChosen = false;

  function refresh() {
    const far = plots.length > 1 && widthPx(typical) < (detailed ? NEAR_PX : SQUARE_PX);
    if (!themeChosen) byId("theme").value = far || !detailed ? "seen" : byId("theme").options[0].value;
    const theme = THEMES[byId("theme").value];
    const raster = far ? null : theme.raster;
    const measure = raster ? null : theme.value;
    for (const node of [map.getContainer(), panel]) node.classList.toggle("far", far);
    for (const key of ["ground", "unfound"]) toggle(layers[key], key === raster);
    toggle(layers.shapes, !far);
    toggle(layers.squares, far);
    const side = Math.max(widthPx(typical), plots.length > 50 ? SQUARE_PX / 2 : SQUARE_PX);
    map.getContainer().style.setProperty("--square", `${side}px`);
    plots.forEach((plot, i) => {
      const fillColor = measure ? colourOf(scales[measure], plot.values[measure]) : "#fff";
      if (far) squares[i].getElement().style.background = fillColor;
      else shapes[i].setStyle({ fillColor, fillOpacity: measure ? 0.9 : 0 });
    });
    const unknown = measure && plots.some((plot) => plot.values[measure] === null);
    byId("theme-key").replaceChildren(...(theme.value ? colourKey(scales[raster ?? measure], "", unknown) : []));
    if (themeNote(raster, survey)) byId("theme-key").append(element("p", themeNote(raster, survey), { className: "aside" }));
    if (plots.length > 1) {
      placeLabels(map, layers.labels, boxes, (plot) => plotLabel(plot, measure), far ? side / 2 : 0);
    }
    sizeNests(nests, survey.sizes, Math.min(8, Math.max(4, 1.5 * (map.getZoom() - 15))));
    byId("hint").textContent = far || !detailed
      ? worded`Click a plot to go to its nests and tracks.`
      : worded`Click a nest, a gap or a plot for details.`;
    const chosen = detailed && plots.length > 1 && plots[byId("go-to").value];
    Object.assign(byId("save"), {
      hidden: !chosen, textContent: chosen ? `Save ${chosen.name} as its own page` : "",
      onclick: () => savePlot(map, survey, chosen, boxes.get(chosen)),
    });
  }

  byId("theme").onchange = () => { themeChosen = true; refresh(); };
  byId("size").onchange = refresh;
  byId("go-to").onchange = ({ target }) => goTo(target.value);
  map.on("moveend", refresh);
  refresh();

  const places = new Map(plots.flatMap((plot, i) => (detailed
    ? plot.nests.map((nest) => [nest.name, () => {
      layers.nests.addTo(map);
      if (!layers.nests.getLayers().some((marker) => marker.nest === nest)) showAllKinds();
      if (narrow()) byId("legend").open = false;
      goTo(i);
      if (map.getZoom() < 18) map.setView(nest.at, 19, { animate: false });
      nests.find((marker) => marker.nest === nest).openPopup();
    }])
    : plot.ids.map((id) => [id, () => window.location.assign(`${plot.page}#${new URLSearchParams({ nest: id })}`)]))));
  addNestSearch(places)(new URLSearchParams(window.location.hash.slice(1)).get("nest") ?? "");
}

function plotLabel(plot, measure) {
  const value = measure ? plot.values[measure] : null;
  if (value === null) return plot.name;
  return `${plot.name}: ${measure === "covered" ? `${Math.floor(100 * value)}%` : value.toFixed(measure === "seen" ? 0 : 1)}`;
}

function themeNote(raster, survey) {
  const where = survey.byRoute ? "far from everyone's routes" : worded`near other nests, and where few people passed`;
  if (raster === "unfound") return `Highest ${where}. A guide to where to look, not a finding.`;
  return raster && survey.untracked ? `Visits without a track (${survey.untracked} in the survey) add nothing to this.` : "";
}

// Small markers go on top, so that none is hidden.
function sizeNests(markers, sizes, radius) {
  const column = byId("size").value;
  const valueOf = (marker) => marker.nest.sizes[column] ?? null;
  const factor = (marker) => sizeFactor(sizes[column], valueOf(marker));
  for (const marker of [...markers].sort((a, b) => factor(b) - factor(a))) {
    const dashArray = sizes[column] && valueOf(marker) === null ? "2 2" : null;
    if (marker.getRadius() === radius * factor(marker) && marker.options.dashArray === dashArray) continue;
    marker.setStyle({ dashArray, radius: radius * factor(marker) }).bringToFront();
  }
  showSizeKey(sizes[column], radius, markers.some((marker) => valueOf(marker) === null));
}
