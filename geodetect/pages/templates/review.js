const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const recordName = (record) => `${record.observer} ${record.waypoint}`;

function advise(text) {
  byId("advice").textContent = text;
  byId("advice").hidden = !text;
}

// Each answer is a list, a place in it, and the decisions made there. `saved` is the file as last downloaded.
class Progress {
  constructor(key) {
    Object.assign(this, { key, answers: [], saved: null, stored: true });
    try {
      const { answers, saved } = JSON.parse(localStorage.getItem(key)) ?? this;
      Object.assign(this, { answers, saved });
    } catch {
      this.stored = false;
    }
  }

  store() {
    try {
      localStorage.setItem(this.key, JSON.stringify({ answers: this.answers, saved: this.saved }));
    } catch {
      this.stored = false;
    }
  }
}

function photoStrip(photos) {
  const strip = element("div");
  strip.className = "photos";
  for (const photo of photos) {
    const link = Object.assign(element("a"), { href: photo.link, target: "_blank", title: `Open ${photo.name}` });
    link.append(Object.assign(element("img"), { src: photo.small, alt: photo.name }));
    strip.append(link);
  }
  if (!photos.length) strip.append(element("p", "No photo"));
  return strip;
}

function addRow(table, label, value) {
  const row = table.insertRow();
  row.append(element("th", label), element("td", value || "–"));
  return row;
}

function showRecord(card, letter, review, id, other) {
  const record = review.records[id];
  const mates = Object.values(review.records).filter((one) => one.nest === record.nest && one !== record);
  const table = element("table");
  record.sheet.forEach(([column, value], i) => {
    const theirs = review.records[other].sheet[i][1];
    addRow(table, column, value).classList.toggle("unlike", Boolean(value && theirs && value !== theirs));
  });
  addRow(table, "Marked", record.time);
  addRow(table, "Now in", record.nest ?? worded`no nest: beyond the plot`);
  addRow(table, "With", (record.nest && mates.map(recordName).join(", ")) || "nobody");
  const heading = element("h2", recordName(record));
  heading.prepend(element("b", letter));
  card.replaceChildren(heading, ...(review.hasPhotos ? [photoStrip(record.photos)] : []), table);
}

function stakes(review, { records, chance, effect }) {
  const size = Math.abs(effect).toFixed(1);
  const [a, b] = records.map((id) => review.records[id].xy);
  const moves = Math.abs(effect) < 0.2 ? "The answer hardly moves the estimate."
    : `If so, the estimate is roughly ${size} ${effect < 0 ? "lower" : "higher"} than if not.`;
  return `They are ${Math.hypot(a[0] - b[0], a[1] - b[1]).toFixed(1)} m apart. The chance `
    + worded`that they are one nest is ${Math.round(100 * chance)}%. ${disagreement(review, records) || moves}`;
}

function disagreement(review, ids) {
  const [a, b] = ids.map((id) => review.records[id].sheet.find(([column]) => column === review.kindColumn)?.[1]);
  if (!a || !b || a === b) return "";
  return worded`They disagree on ${review.kindColumn}. If they are one nest, correct the wrong entry in the sheet.`;
}

function showCase(review, doubt) {
  const [a, b] = doubt.records;
  byId("question").textContent = worded`Are A and B the same nest?`;
  byId("stakes").textContent = stakes(review, doubt);
  showRecord(byId("record-a"), "A", review, a, b);
  showRecord(byId("record-b"), "B", review, b, a);
  drawCloseUp(byId("close-up"), review, doubt.records, true);
}

function download(text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(element("a"), { href, download: "decisions.csv" }).click();
  advise("Saved to your downloads. Move it to the survey folder, beside gps/, as decisions.csv "
    + "(it holds the earlier decisions too), then run geodetect again.");
}

function startReview(review) {
  useWords(review.words);
  const progress = new Progress(review.key);
  review.hasPhotos = review.cases.some((doubt) => doubt.records.some((id) => review.records[id].photos.length));
  const made = () => progress.answers.flatMap((answer) => answer.decisions);
  const csv = () => decisionsCsv(review.records, [...review.earlier, ...made()]);
  const unsaved = () => (progress.saved === null ? made().length > 0 : progress.saved !== csv());
  const passed = (name) => new Set(progress.answers.filter((one) => one.list === name).map((one) => one.at));
  // The list on show is kept in the address, so that it lasts through a reload and can be linked to.
  let list = review.cases.length || !review.checks.length ? "matches" : "checks";
  if (["#matches", "#checks"].includes(location.hash)) list = location.hash.slice(1);
  let rules, current, ids;

  function show() {
    progress.store();
    rules = new Rules(review.records, [...review.earlier, ...made()]);
    const answered = passed("matches");
    const open = [...review.cases.keys()].filter((i) => !answered.has(i) && !rules.settles(review.cases[i].records));
    const checks = new CheckList(review, rules, passed("checks"));
    current = list === "checks" ? checks.current : open[0];
    const onCheck = current !== undefined && list === "checks";
    const onCase = current !== undefined && list === "matches";
    ids = onCheck ? checks.records() : review.cases[current]?.records ?? [];
    const visible = {
      same: onCase, different: onCase, keep: onCheck, reject: onCheck, skip: onCase || onCheck,
      "reject-a": onCase && !rules.kept.has(rules.nest(ids[0])),
      "reject-b": onCase && !rules.kept.has(rules.nest(ids[1])),
      "record-a": onCase, "record-b": onCase, "nest-records": onCheck, "about-checks": list === "checks",
      case: onCase || onCheck, end: !onCase && !onCheck, gap: false,
    };
    for (const [id, on] of Object.entries(visible)) byId(id).hidden = !on;
    for (const id of ["record-a", "record-b", "nest-records"]) byId(id).replaceChildren();
    if (onCase) showCase(review, review.cases[current]);
    if (onCheck) showCheck(review, checks);

    for (const name of ["matches", "checks"]) byId(`list-${name}`).setAttribute("aria-pressed", name === list);
    byId("matches-count").textContent = `${open.length} left`;
    byId("checks-count").textContent = `${checks.done} done`;
    byId("undo").disabled = !progress.answers.length;
    byId("save").disabled = !review.earlier.length && !made().length && progress.saved === null;
    byId("save").classList.toggle("main", unsaved());
    byId("tally").textContent = `${plural(made().length, "decision")} made${unsaved() ? ", not yet saved" : ""}`;
    byId("end-title").textContent = {
      matches: review.cases.length ? "That was the last case." : "No match is in doubt.",
      checks: review.checks.length ? "That was the last check on this page." : worded`No nest is left to check.`,
    }[list];
    byId("end-text").textContent = made().length
      ? "Save decisions.csv, put it in the survey folder and run geodetect again."
      : "There is nothing new to save.";
    advise(progress.stored ? "" : "This browser will not remember your answers. Save before you leave.");
  }

  function turnTo(name) {
    list = name;
    history.replaceState(null, "", `#${name}`);
    show();
  }

  function answer(decisions) {
    progress.answers.push({ list, at: current, decisions });
    show();
  }

  function reject(chosen) {
    const all = [...new Set(chosen.flatMap((id) => rules.companions(id)))];
    const names = all.map((one) => recordName(review.records[one])).join(", ");
    if (all.length === chosen.length || confirm(worded`${names} were called one nest. Reject them all?`)) {
      answer(all.map((one) => ({ action: "reject", records: [one] })));
    }
  }

  for (const name of ["matches", "checks"]) byId(`list-${name}`).onclick = () => turnTo(name);
  for (const action of ["same", "different"]) byId(action).onclick = () => answer([{ action, records: ids }]);
  byId("keep").onclick = () => answer(ids.map((id) => ({ action: "keep", records: [id] })));
  byId("reject").onclick = () => reject(ids);
  byId("reject-a").onclick = () => reject([ids[0]]);
  byId("reject-b").onclick = () => reject([ids[1]]);
  byId("skip").onclick = () => answer([]);
  byId("go-back").onclick = () => {
    progress.answers = progress.answers.filter((one) => one.list !== "checks" || one.decisions.length);
    show();
  };
  byId("undo").onclick = () => turnTo(progress.answers.pop().list);
  byId("save").onclick = () => {
    progress.saved = csv();
    show();
    download(progress.saved);
  };
  document.addEventListener("keydown", (event) => {
    if (event.repeat || event.altKey) return;
    const key = event.key.toLowerCase();
    const button = event.ctrlKey || event.metaKey
      ? byId({ z: "undo", s: "save" }[key])
      : [...document.querySelectorAll("[data-key]")].find((one) => one.dataset.key === key);
    if (button && !button.hidden) {
      event.preventDefault();
      button.click();
    }
  });
  // Another tab with this page has answered; carrying on from here would overwrite that.
  window.addEventListener("storage", (event) => {
    if (event.key !== review.key) return;
    Object.assign(progress, new Progress(review.key));
    show();
  });
  show();
}
