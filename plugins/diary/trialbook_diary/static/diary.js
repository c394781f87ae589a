// The diary's part of the app.
import { _, element } from "../core/client.js";
import { addDays, button, dayInWords, facts, labelled, link, notice, screen, timeInWords } from "../portal/ui.js";
import { calendar, day } from "./calendar.js";
import { ANSWER, dayOf, entriesOf, EVENT, isOpen, onDay, openQuestions, plansOf, unsentAnswers } from "./entries.js";
import { choose, fill, remove, sheetOf } from "./writing.js";

/** Days further back are reached through the calendar. */
const MOST_DAYS_LISTED = 3;

function* planTasks(session, plan) {
  const [entries, today, { name, title }] = [entriesOf(session, plan), session.today(), plan];
  for (const entry of entries.values()) {
    const about = { group: "now", isFirst: 1, tone: "amber", note: `${title} · ${dayInWords(dayOf(entry))}` };
    if (entry.conflicts.length) yield { ...about, title: _("Choose between two versions"), icon: "git-merge", href: link("diary", "choose", name, entry.entry) };
    if (openQuestions(session, entry).length) yield { ...about, title: _("A question from the study team"), icon: "message-question", href: link("diary", "entry", name, entry.entry) };
  }
  if (!plan.is_daily) {
    if (isOpen(session, plan, today)) yield { group: "any", title, note: _("Add an entry"), icon: "plus", href: link("diary", "fill", name, today) };
    return;
  }
  for (let back = 0; back < MOST_DAYS_LISTED; back += 1) {
    const which = addDays(today, -back);
    const row = { title, day: which, note: back ? dayInWords(which) : _("Today") };
    if (!isOpen(session, plan, which) || session.held().some(({ entry }) => entry?.body?.diary === name && entry.body.entry === which)) continue;
    if (!onDay(entries, which).length) yield { ...row, group: "now", icon: "notebook", tone: back ? "amber" : "blue", href: link("diary", "fill", name, which) };
    else if (!back) yield { ...row, group: "done", icon: "circle-check", tone: "green", href: link("diary", "entry", name, which) };
  }
}

function thread(session, entry) {
  const line = (who, at, text) => element("li", {}, element("span", { class: "tb-hint" }, `${who} · ${timeInWords(at)}`), element("p", { dir: "auto" }, text));
  const lines = entry.notes.flatMap((note) => [
    line(note.kind === "answer" ? _("You") : note.author, note.at, note.text),
    ...unsentAnswers(session, note).map((each) => line(_("You"), each.made_at, each.body.text)),
  ]);
  return lines.length ? [element("h2", {}, _("Messages")), element("ul", { class: "card tb-thread mb-3" }, lines)] : [];
}

function answering(session, question) {
  const box = element("textarea", { class: "form-control", rows: 3, maxlength: 2000, required: true });
  const send = async () => {
    if (!box.value.trim()) return box.reportValidity();
    await session.send(ANSWER, { question: question.id, text: box.value }, { local: { title: _("Answer") } });
    return session.go("#/", _("Thank you. Your answer is saved."));
  };
  return element("div", { class: "mb-3" }, labelled(_("Your answer to “{question}”", { question: question.text }), box), button(_("Send my answer"), send, "btn-primary w-100"));
}

async function entry(session, name, key) {
  const plan = session.record(`diary/plan/${name}`);
  const found = entriesOf(session, plan).get(key);
  const back = link("diary", "calendar", name, key.slice(0, 7));
  if (!found) return screen({ title: plan.title, back }, notice("blue", _("There is no such entry.")));
  const questions = session.obstacle() ? [] : openQuestions(session, found);
  const action = (text, step, style) => element("a", { class: `btn ${style}`, href: link("diary", step, name, key) }, text);
  const mark = { paper: _("The study team copied this from your paper diary."), correction: _("The study team corrected this. Your own version stays on record.") }[found.source];
  const actions = found.conflicts.length
    ? [action(_("Choose between two versions"), "choose", "btn-primary")]
    : isOpen(session, plan, dayOf(found)) && !found.is_deleted && [action(_("Change"), "fill", ""), action(_("Delete"), "remove", "")];
  return screen(
    { title: plan.title, back, isSteady: questions.length > 0 },
    element("p", { class: "tb-muted" }, dayInWords(dayOf(found))),
    found.isUnsent && notice("amber", _("Not sent yet")),
    mark && notice("blue", mark),
    found.is_deleted ? notice("grey", _("Deleted")) : facts((await sheetOf(session, plan, found)).lines()),
    thread(session, found),
    questions.map((question) => answering(session, question)),
    actions && element("div", { class: "app-bar" }, actions),
  );
}

export default {
  tasks: (session) => plansOf(session).flatMap((plan) => [...planTasks(session, plan)]),
  tabs: (session) => (plansOf(session).length ? [{ label: _("Diary"), icon: "calendar", href: link("diary", "calendar") }] : []),
  screens: { calendar, day, entry, fill, remove, choose },
  held(session, { id, entry: { kind, body } }) {
    if (kind !== EVENT) return { title: _("Answer") };
    const plan = session.record(`diary/plan/${body.diary}`);
    const canMend = !body.is_deleted && isOpen(session, plan, dayOf(body));
    return { title: `${plan.title} · ${dayInWords(dayOf(body))}`, href: canMend && link("diary", "fill", plan.name, body.entry, id) };
  },
};
