// The review's questions and buttons. Answers go to a store, which is a file's or a server's. It has:
//   answers, decisions()        those of this review, and all decisions in force
//   give, undo, reopen          to add an answer, take the last back, and forget a list's skips
//   shown(page), nextStep       what it adds to the page, and what to do at the end of a list

const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const LISTS = ["checks", "matches", "field", "map"];

function advise(text) {
  byId("advice").textContent = text;
  byId("advice").hidden = !text;
}

function download(name, text, type) {
  element("a", "", { href: URL.createObjectURL(new Blob([text], { type })), download: name }).click();
}

function visitsGpx(review, visits) {
  const safe = (text) => element("p", text.replace(/\p{Cc}/gu, " ")).innerHTML.replaceAll("&nbsp;", " ");
  const points = visits.map(({ list, records }, i) => {
    const own = records.map((id) => review.records[id]);
    const [lat, lon] = own[0].latLon;
    const question = list === "checks" ? worded`A real nest?` : worded`One nest or two?`;
    return `<wpt lat="${lat}" lon="${lon}"><name>V${String(i + 1).padStart(3, "0")}</name>`
      + `<desc>${safe(`${question} ${own.map(recordName).join(", ")}`)}</desc></wpt>\n`;
  });
  return `<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" creator="geodetect" xmlns="http://www.topografix.com/GPX/1/1">\n${points.join("")}</gpx>\n`;
}

// Positions and measurements the model has weighed already. A guess from them adds only false certainty.
function canBeJudged(review, { list, records }) {
  const hasMore = (id) => review.records[id].photos.length || review.records[id].remarked;
  return list === "checks" ? records.some(hasMore) : records.every(hasMore);
}

function showCase(review, question) {
  const [a, b] = question.records.map((id) => review.records[id]);
  const [kindA, kindB] = [a, b].map((record) => record.sheet.find(([column]) => column === review.kindColumn)?.[1]);
  const moves = Math.abs(question.effect) < 0.2 ? "The answer hardly moves the estimate."
    : `The answer moves the estimate by about ${Math.abs(question.effect).toFixed(1)}.`;
  byId("question").textContent = worded`Are A and B the same nest?`;
  byId("stakes").textContent = [
    `They are ${Math.hypot(a.xy[0] - b.xy[0], a.xy[1] - b.xy[1]).toFixed(1)} m apart.`,
    kindA && kindB && kindA !== kindB
      ? worded`They disagree on ${review.kindColumn}. If they are one nest, correct the wrong entry in the sheet.`
      : question.effect !== undefined && moves,
    !canBeJudged(review, question) && !question.visit
      && "There is nothing to compare beyond what the model used, and a guess would narrow the interval falsely. Unless you know, put it down for a field visit.",
  ].filter(Boolean).join(" ");
  const withPhotos = a.photos.length + b.photos.length > 0;
  fillCard(byId("record-a"), a, withPhotos, "A", b);
  fillCard(byId("record-b"), b, withPhotos, "B", a);
  drawCloseUp(byId("close-up"), review, question.records, true);
}

class ReviewPage {
  constructor(review, store) {
    Object.assign(this, { review, store, question: null, spot: null, passed: 0 });
    // The list on show is kept in the address, so that it lasts through a reload and can be linked to.
    const asked = location.hash.slice(1);
    this.list = LISTS.includes(asked) && byId(`list-${asked}`) ? asked : store.firstList();
    this.listen();
  }

  // The open questions of each list, the next one first.
  questions() {
    const { review, store, rules } = this;
    const about = (name) => store.answers.filter((one) => one.list === name).map((one) => one.about);
    const [pairs, skipped] = [new Set(about("matches").map(keyOf)), new Set(about("checks").flat())];
    this.checks = new CheckList(review, rules, skipped);
    const visits = store.answers.filter((one) => one.field)
      .filter(({ list, about: ids }) => !(list === "checks" ? rules.answers(ids) : rules.settles(ids)));
    return {
      matches: review.cases.filter(({ records }) => !pairs.has(keyOf(records)) && !rules.settles(records))
        .map((doubt) => ({ ...doubt, list: "matches" })),
      checks: this.checks.open.map((check) => ({ ...check, list: "checks", records: check.records.filter((id) => !rules.rejectedRecords.has(id)) })),
      field: visits.map(({ list, about: records }, i) => ({ list, records, visit: i + 1 })),
      map: [],
    };
  }

  // A question stays on show until it is answered, however the lists change behind it.
  show() {
    const { review, store, list, spot } = this;
    const rules = this.rules = new Rules(review.records, store.decisions());
    const open = this.open = this.questions();
    const isSettled = (one) => (one.list === "checks" ? rules.answers(one.records) : rules.settles(one.records));
    if (!this.question || isSettled(this.question)) {
      this.question = open[list][list === "field" ? this.passed % open.field.length : 0] ?? null;
    }
    const question = spot ? null : this.question;
    const [onCase, onCheck] = ["matches", "checks"].map((name) => question?.list === name);
    const canReject = (i) => onCase && !rules.kept.has(rules.nest(question.records[i]));
    const visible = {
      same: onCase || spot, different: onCase || spot, apart: spot, keep: onCheck || spot, reject: onCheck || spot,
      "reject-a": canReject(0), "reject-b": canReject(1), visit: question && list !== "field", skip: question, back: spot,
      "record-a": onCase, "record-b": onCase, "nest-records": onCheck, "about-checks": list === "checks",
      case: question, spot, end: !question && !spot && list !== "map", gpx: list === "field" && open.field.length,
      again: store.answers.some((one) => one.list === list && isSkip(one)),
    };
    for (const [id, on] of Object.entries(visible)) byId(id).hidden = !on;
    const fieldFirst = Boolean(visible.visit) && !canBeJudged(review, question);
    byId("visit").classList.toggle("main", fieldFirst);
    for (const id of ["same", "different", "apart", "keep", "reject"]) {
      byId(id).classList.toggle("main", !fieldFirst);
      byId(id).disabled = Boolean(spot) && !spot.decisions(id, rules).length;
    }
    if (question !== this.drawn) {
      for (const id of ["record-a", "record-b", "nest-records"]) byId(id).replaceChildren();
      if (question) (onCase ? showCase : showCheck)(review, question);
      this.drawn = question;
    }
    if (spot) spot.show(rules, () => this.show());
    showGap(onCheck && list === "checks" ? this.checks.blockers() : []);
    this.showTallies();
    store.shown(this);
  }

  showTallies() {
    const { review, store, list, open } = this;
    for (const name of LISTS) byId(`list-${name}`)?.setAttribute("aria-pressed", name === list);
    byId("matches-count").textContent = `${open.matches.length} left`;
    byId("checks-count").textContent = `${this.checks.done} done`;
    byId("field-count").textContent = `${open.field.length} to do`;
    byId("undo").disabled = !store.answers.length;
    byId("last").textContent = !this.spot && this.guess?.id === store.answers.at(-1)?.id ? this.guess?.text : "";
    byId("end-title").textContent = {
      matches: review.cases.length ? "That was the last case." : "No match is in doubt.",
      checks: review.checks.length ? "That was the last check on this page." : worded`No nest is left to check.`,
      field: "Nothing is down for a field visit.",
    }[list];
    byId("end-text").textContent = store.nextStep();
  }

  turnTo(list, question = null) {
    Object.assign(this, { list, question, spot: null });
    history.replaceState(null, "", `#${list}`);
    this.show();
  }

  openSpot(ids) {
    this.spot = ids && new Spot(this.review, ids);
    this.show();
    scrollTo(0, 0);
  }

  give(list, about, decisions, more) {
    const answer = { id: `${Date.now()}-${Math.random()}`, list, about, decisions, replaced: [], field: false, ...more };
    this.store.give(answer);
    return answer.id;
  }

  // The model's own guess is told only now, so that it cannot lead the answer.
  answer(decisions, field = false) {
    const { list, records, chance, visit } = this.question;
    if (visit && !decisions.length) {
      this.passed += 1;
    } else {
      const id = this.give(visit ? "field" : list, records, decisions, { field });
      const action = decisions[0]?.action;
      const told = chance !== undefined && ["same", "different"].includes(action);
      this.guess = { id, question: this.question, text: told ? `You said ${action}. The model gave that ${Math.round(100 * (action === "same" ? chance : 1 - chance))}%.` : "" };
    }
    this.question = null;
    this.show();
  }

  reject(chosen) {
    const all = [...new Set(chosen.flatMap((id) => this.rules.companions(id)))];
    const names = all.map((one) => recordName(this.review.records[one])).join(", ");
    if (all.length === chosen.length || confirm(worded`${names} were called one nest. Reject them all?`)) {
      this.answer(all.map((one) => ({ action: "reject", records: [one] })));
    }
  }

  regroup(action) {
    const { review, spot } = this;
    const decisions = spot.decisions(action, this.rules);
    if (contradict(review.records, decisions)) return advise("That goes against the sheet's tags or its column valid. Correct the sheet first.");
    const replaced = inTheWay(review.records, decisions, this.store.decisions());
    const names = replaced.map((one) => `${one.action}: ${one.records.map((id) => recordName(review.records[id])).join(" and ")}`);
    if (replaced.some((one) => Object.values(one.remarks ?? {}).some(Boolean))) {
      return advise(`That goes against rows of decisions.csv with remarks of your own (${names.join("; ")}). Change them there.`);
    }
    if (replaced.length && !confirm(`This replaces ${plural(replaced.length, "earlier decision")}:\n${names.join("\n")}`)) return undefined;
    this.give("spot", [...spot.ticked], decisions, { replaced });
    spot.ticked.clear();
    return this.show();
  }

  undo() {
    const { id, list, about } = this.store.answers.at(-1);
    this.store.undo();
    if (list === "spot") return this.openSpot(about);
    const known = this.guess?.id === id ? this.guess.question : null;
    return this.turnTo(list, known ?? (list === "matches" ? { list, records: about } : null));
  }

  reopen(list) {
    this.store.reopen(list);
    this.turnTo(list);
  }

  listen() {
    const ids = () => this.question.records;
    const answers = {
      same: () => this.answer([{ action: "same", records: ids() }]),
      different: () => this.answer([{ action: "different", records: ids() }]),
      keep: () => this.answer(ids().map((id) => ({ action: "keep", records: [id] }))),
      reject: () => this.reject(ids()),
      apart: null,
    };
    const others = {
      "reject-a": () => this.reject([ids()[0]]), "reject-b": () => this.reject([ids()[1]]),
      skip: () => this.answer([]), visit: () => this.answer([], true), undo: () => this.undo(),
      whole: () => this.openSpot(ids()), back: () => this.openSpot(null),
      "go-back": () => this.reopen("checks"), again: () => this.reopen(this.list),
      gpx: () => download("field_visits.gpx", visitsGpx(this.review, this.open.field), "application/gpx+xml"),
    };
    for (const [id, answer] of Object.entries(answers)) byId(id).onclick = () => (this.spot ? this.regroup(id) : answer());
    for (const [id, act] of Object.entries(others)) byId(id).onclick = act;
    for (const name of LISTS) byId(`list-${name}`)?.addEventListener("click", () => this.turnTo(name));
    document.addEventListener("keydown", (event) => {
      if (event.repeat || event.altKey || byId("viewer").open || event.target.matches("[type=search], select")) return;
      const key = event.key.toLowerCase();
      const button = event.ctrlKey || event.metaKey
        ? byId({ z: "undo", s: "save" }[key])
        : [...document.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
      if (button && !button.closest("[hidden]")) {
        event.preventDefault();
        button.click();
      }
    });
  }
}

const REVIEW = JSON.parse(byId("review-data").textContent);
useWords(REVIEW.words);
