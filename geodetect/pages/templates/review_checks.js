// The list of checks: nests to verify in a random order, under the decisions so far.
class CheckList {
  constructor(review, rules, skipped) {
    this.review = review;
    this.answered = review.checks.map((check) => check.answered || rules.answers(check.records));
    this.open = review.checks.filter((check, i) => !this.answered[i] && !check.records.some((id) => skipped.has(id)));
    this.current = review.checks.indexOf(this.open[0]);
    const stretch = this.stretch(this.answered);
    this.done = review.checks.filter((check, i) => this.answered[i] && (check.sampled || i < stretch)).length;
    this.done += review.sampledBeyond;
  }

  // How far down the list answers are a random sample. The run applies the same rule.
  stretch(answered) {
    let [length, answers, skipped] = [0, 0, 0];
    for (const [i, hasAnswer] of answered.entries()) {
      skipped = hasAnswer ? 0 : skipped + 1;
      if (skipped === this.review.unansweredRun) break;
      if (!hasAnswer) continue;
      answers += 1;
      if (answers >= this.review.leastAnswered * (i + 1)) length = i + 1;
    }
    return length;
  }

  // The numbers of the skipped checks, if even answers to all the rest would not count for them.
  blockers() {
    if (this.stretch(this.answered.map((done, i) => done || i >= this.current)) > this.current) return [];
    return this.review.checks.filter((_, i) => i < this.current && !this.answered[i]).map((check) => check.order);
  }
}

function showCheck(review, check) {
  const records = check.records.map((id) => review.records[id]);
  const withPhotos = records.some((record) => record.photos.length);
  byId("question").textContent = check.visit ? worded`Visit ${check.visit}: is this a real nest?`
    : worded`Check ${check.order}: is ${check.nest} a real nest?`;
  byId("stakes").textContent = `${plural(new Set(records.map((record) => record.observer)).size, "observer")} marked it. `
    + (canBeJudged(review, check) || check.visit ? "“Can't tell” is better than a guess."
      : `It has no photo here, so it is for a field visit${check.waypoint ? `: ${check.waypoint} in receiver.gpx` : ""}.`);
  byId("nest-records").replaceChildren(...records.map((record) => fillCard(element("section", "", { className: "record" }), record, withPhotos)));
  drawCloseUp(byId("close-up"), review, check.records, false);
}

function showGap(blockers) {
  byId("gap").hidden = !blockers.length;
  byId("gap-text").textContent = "Too many checks were skipped for further answers to be a random sample. They settle "
    + worded`only their own nests until more of these are answered: ${blockers.slice(0, 6).join(", ")}`
    + (blockers.length > 6 ? " and on." : ".");
}
