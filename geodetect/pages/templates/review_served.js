// The store of `geodetect review`: answers go to its server, which sends back the estimate.

const POLL_MS = 200;
const GONE = "geodetect review has stopped, so nothing more can be saved. Start it again and use its new address.";

class ServerStore {
  // `known` is what the server last said. Deeds in the `queue` show at once, and are sent in turn.
  constructor(review) {
    Object.assign(this, { review, known: { ledger: -1, live: -1 }, queue: [], refusal: "", page: null, over: false });
  }

  get answers() { return this.foreseen().answers; }

  decisions() { return this.foreseen().decisions; }

  foreseen() {
    return this.queue.reduce(({ answers, decisions }, { deed, body }) => {
      if (deed === "answer") return { answers: [...answers, body], decisions: withAnswer(decisions, body) };
      if (deed === "reopen") return { answers: answers.filter((one) => one.list !== body.id || !isSkip(one)), decisions };
      const last = answers.at(-1);
      return last?.id !== body.id ? { answers, decisions }
        : { answers: answers.slice(0, -1), decisions: withAnswer(decisions, { decisions: last.replaced, replaced: last.decisions }) };
    }, this.known);
  }

  firstList() { return this.review.worth.checks?.stop === false || !this.review.cases.length ? "checks" : "matches"; }

  give(answer) { this.enqueue("answer", answer); }

  undo() { this.enqueue("undo", { id: this.answers.at(-1).id }); }

  reopen(list) { this.enqueue("reopen", { id: list }); }

  nextStep() { return "Go on with another list, or press Finish to bring the results up to date."; }

  enqueue(deed, body) {
    this.refusal = "";
    this.queue.push({ deed, body });
    this.wake?.();
  }

  async ask(deed, body) {
    const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    const reply = await fetch(`${deed}?ledger=${this.known.ledger}&live=${this.known.live}`, options);
    if (!reply.ok && reply.status !== 409) throw new Error(reply.statusText);
    return reply.json();
  }

  // One request at a time, so that replies cannot overtake each other.
  async run() {
    while (!this.over) {
      const [next] = this.queue;
      const before = JSON.stringify([this.status(), this.known.ledger, this.known.live]);
      try {
        const { questions, error, ...state } = await this.ask(next?.deed ?? "state", next?.body);
        Object.assign(this.known, state, { gone: false });
        Object.assign(this.review, questions);
        if (error) this.refusal = `Not saved: ${error}`;
        if (next) this.queue.shift();
      } catch {
        if (this.queue.length) this.refusal = `Not saved: ${plural(this.queue.length, "answer")}.`;
        if (this.queue.length && this.page) this.page.question = null;
        Object.assign(this, { queue: [] }).known.gone = true;
      }
      if (this.over) return;
      if (!this.page && this.review.cases) this.page = new ReviewPage(this.review, this);
      if (next || before !== JSON.stringify([this.status(), this.known.ledger, this.known.live])) this.page?.show();
      if (!this.queue.length) await new Promise((resolve) => { setTimeout(this.wake = resolve, POLL_MS * (this.known.gone ? 10 : this.known.current ? 1 : 0.4)); });
    }
  }

  status() {
    const { gone, waiting, problem, failure, remark, current } = this.known;
    const held = problem && `${problem}${waiting ? " Your answers are safe, and will be written to it then." : ""}`;
    return { current, text: [this.refusal, gone ? GONE : held, failure, remark].filter(Boolean).join(" ") };
  }

  shown(page) {
    const { review, known, queue } = this;
    const made = this.answers.filter((one) => one.decisions.length).length;
    const worth = !page.spot && review.worth[page.list];
    advise(this.status().text);
    byId("tally").textContent = queue.length ? "Saving…" : `${plural(made, "answer")} ${known.waiting ? "kept" : "saved"}`;
    byId("worth").textContent = worth ? worded([worth.text]) : "";
    byId("worth").classList.toggle("stop", Boolean(worth?.stop));
    byId("finish").classList.toggle("main", Object.values(review.worth).every((one) => one.stop));
    this.showHeadline(known.current && !queue.length && !known.failure);
    byId("map-count").textContent = `${Object.keys(review.nests).length} ${WORDS.several}`;
    byId("overview").hidden = page.list !== "map" || Boolean(page.spot);
    if (!byId("overview").hidden) (this.map ??= new Overview(page)).show();
  }

  showHeadline(isCurrent) {
    const { seen, estimate, low, high } = this.review.headline;
    const whole = (number) => Math.round(number).toLocaleString("en");
    const text = estimate === null ? "no estimate" : `${whole(estimate)} (${whole(low)} to ${whole(high)})`;
    this.first ??= text;
    byId("total").textContent = estimate === null ? `${whole(seen)} seen` : `${whole(estimate)} ${WORDS.several}`;
    byId("interval").textContent = estimate === null ? "There is no estimate."
      : `95% interval ${whole(low)} to ${whole(high)}${this.review.allowsForFalse ? "" : ", if all records are real"}`;
    byId("since").textContent = !isCurrent ? (this.known.failure ? "out of date" : "updating…") : text === this.first ? "" : `was ${this.first}`;
    byId("headline").classList.toggle("stale", !isCurrent);
    const { warnings } = this.review, cautions = byId("cautions");
    cautions.hidden = !warnings.length;
    cautions.firstChild.textContent = `${warnings.length} ${warnings.length > 1 ? "warnings" : "warning"} about this estimate`;
    cautions.lastChild.replaceChildren(...warnings.map((warning) => Object.assign(document.createElement("li"), { textContent: warning })));
  }

  async finish() {
    const parts = [...document.querySelectorAll(".lists, nav, main, #finish, #gap")];
    const say = (title, text) => {
      for (const part of parts) part.hidden = part.id !== "end";
      byId("again").hidden = true;
      byId("end-title").textContent = title;
      byId("end-text").textContent = text;
    };
    if (this.queue.length) return setTimeout(() => this.finish(), POLL_MS);
    this.over = true;
    say("Bringing the results up to date…", "Your answers are saved.");
    const { answer, report, error } = await this.ask("finish", {}).catch(() => ({ error: "It could not be finished." }));
    if (!error) {
      byId("headline").hidden = byId("cautions").hidden = true;
      advise("");
      return say(answer, `The results are up to date, and you can close this page. The report is ${report}`);
    }
    for (const part of parts) part.hidden = false;
    Object.assign(this, { over: false, refusal: error });
    this.page.show();
    return this.run();
  }
}

// All nests on the aerial image. A click opens a nest's spot.
class Overview {
  constructor(page) {
    const { review } = page;
    const map = L.map("map", { maxZoom: 23, zoomSnap: 0.25, attributionControl: false });
    const fit = (bounds) => map.fitBounds(bounds, { padding: [20, 20], animate: false });
    // Longitudes run on past 180 degrees in the outlines, and so must they for the points.
    const near = ([lat, lon]) => [lat, lon + 360 * Math.round((review.site[0][1] - lon) / 360)];
    Object.assign(this, { page, map, near, layer: L.layerGroup().addTo(map) });
    fit(review.site);
    L.control.scale({ imperial: false }).addTo(map);
    if (review.aerial) L.imageOverlay(review.aerial.image, review.aerial.bounds, { pane: "tilePane" }).addTo(map);
    const shapes = review.plots.map(([, rings]) => L.polygon(rings, { color: review.aerial ? "#fff" : "#1c2b33", weight: 1.5, fill: false, interactive: false }).addTo(map));
    byId("go-to").append(element("option", "All plots", { value: "" }), ...review.plots.map(([name], i) => element("option", name, { value: i })));
    byId("go-to").onchange = ({ target }) => {
      fit(shapes[target.value]?.getBounds() ?? review.site);
      target.blur();
    };
    byId("find").onsubmit = (event) => {
      event.preventDefault();
      const typed = byId("nest-id").value.trim();
      const name = Object.keys(review.nests).find((one) => one.toLowerCase() === typed.toLowerCase());
      if (!name) return advise(worded`No nest is called ${typed}.`);
      byId("nest-id").blur();
      return page.openSpot(this.members.get(name));
    };
    map.on("moveend", () => this.show());
  }

  show() {
    const { review, rules, open } = this.page;
    this.map.invalidateSize();
    this.members = new Map();
    for (const [id, name] of Object.entries(review.nestOf)) this.members.set(name, [...this.members.get(name) ?? [], Number(id)]);
    const doubtful = new Set(open.matches.flatMap((doubt) => doubt.records));
    const kindOf = (ids) => {
      if (ids.some((id) => doubtful.has(id))) return "doubtful";
      if (ids.some((id) => rules.kept.has(rules.nest(id)))) return "real";
      return new Set(ids.map((id) => review.records[id].observer)).size === 1 ? "lone" : "plain";
    };
    const [view, radius] = [this.map.getBounds().pad(0.2), Math.min(9, Math.max(4, 1.6 * (this.map.getZoom() - 14)))];
    const mark = (at, name, ids, kind, size) => view.contains(this.near(at))
      && L.circleMarker(this.near(at), { className: `${kind === "gone" ? "" : "nest"} ${kind}`, radius: size, color: "#1c2b33", weight: 1, fillOpacity: 1 })
        .bindTooltip(element("span", name)).on("click", () => this.page.openSpot(ids)).addTo(this.layer);
    this.layer.clearLayers();
    for (const id of rules.rejectedRecords) mark(review.records[id].latLon, recordName(review.records[id]), [id], "gone", radius * 0.7);
    for (const [name, ids] of this.members) mark(review.nests[name].at, name, ids, kindOf(ids), radius);
  }
}

const STORE = new ServerStore(REVIEW);
byId("finish").onclick = () => STORE.finish();
window.addEventListener("beforeunload", (event) => STORE.queue.length && event.preventDefault());
STORE.run();
