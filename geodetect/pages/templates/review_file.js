// The store of review.html: answers stay in the browser until they are downloaded as decisions.csv.

function decisionsCsv(records, decisions) {
  const remarks = [...new Set(decisions.flatMap((decision) => Object.keys(decision.remarks ?? {})))];
  const named = (id) => ["observer", "waypoint", "at"].map((part) => records[id]?.[part] ?? "");
  const rows = [
    ["action", "observer", "waypoint", "at", "other_observer", "other_waypoint", "other_at", ...remarks],
    ...decisions.map(({ action, records: [a, b], remarks: own }) =>
      [action, ...named(a), ...named(b), ...remarks.map((column) => own?.[column] ?? "")]),
  ];
  // An apostrophe keeps a spreadsheet from running a name as a formula; geodetect takes it off.
  const inert = (text) => (/^[=+\-@]/.test(text) ? `'${text}` : text);
  const quoted = (text) => (/[",;|\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const text = rows.map((row) => `${row.map(inert).map(quoted).join()}\r\n`).join("");
  return /[^\x00-\x7f]/.test(text) ? `\ufeff${text}` : text;
}

class FileStore {
  // `saved` is the file as it was last downloaded.
  constructor(review) {
    Object.assign(this, { review, answers: [], saved: null, stored: true });
    this.load();
  }

  load() {
    try {
      const { answers, saved } = JSON.parse(localStorage.getItem(this.review.key)) ?? this;
      Object.assign(this, { answers, saved });
    } catch {
      this.stored = false;
    }
  }

  firstList() { return this.review.cases.length || !this.review.checks.length ? "matches" : "checks"; }

  decisions() { return this.answers.reduce(withAnswer, this.review.earlier); }

  give(answer) { this.answers.push(answer); }

  undo() { this.answers.pop(); }

  reopen(list) { this.answers = this.answers.filter((one) => one.list !== list || !isSkip(one)); }

  made() { return this.answers.flatMap((answer) => answer.decisions).length; }

  csv() { return decisionsCsv(this.review.records, this.decisions()); }

  nextStep() {
    return this.made() ? "Save decisions.csv, put it in the survey folder and run geodetect again." : "There is nothing new to save.";
  }

  shown() {
    try {
      localStorage.setItem(this.review.key, JSON.stringify({ answers: this.answers, saved: this.saved }));
    } catch {
      this.stored = false;
    }
    const unsaved = this.saved === null ? this.made() > 0 : this.saved !== this.csv();
    byId("save").disabled = !this.decisions().length && this.saved === null;
    byId("save").classList.toggle("main", unsaved);
    byId("tally").textContent = `${plural(this.made(), "decision")} made${unsaved ? ", not yet saved" : ""}`;
    advise(this.stored ? "" : "This browser will not remember your answers. Save before you leave.");
  }
}

const STORE = new FileStore(Object.assign(REVIEW, REVIEW.questions));
const PAGE = new ReviewPage(REVIEW, STORE);
byId("save").onclick = () => {
  STORE.saved = STORE.csv();
  PAGE.show();
  download("decisions.csv", STORE.saved, "text/csv");
  advise("Saved to your downloads. Move it to the survey folder, beside gps/, as decisions.csv "
    + "(it holds the earlier decisions too), then run geodetect again.");
};
// Another tab with this page has answered; carrying on from here would overwrite that.
window.addEventListener("storage", (event) => {
  if (event.key !== REVIEW.key) return;
  STORE.load();
  PAGE.show();
});
PAGE.show();
