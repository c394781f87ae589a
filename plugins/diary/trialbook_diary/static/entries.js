// A diary's entries as this device has them: the server's, overlaid by what has not been sent.
import { addDays } from "../portal/ui.js";

export const EVENT = "diary.event";
export const ANSWER = "diary.answer";

/** For a form that was opened before midnight. */
export const GRACE_MS = 60 * 60_000;

export const plansOf = (session) => session.records("diary/plan/").sort((a, b) => a.title.localeCompare(b.title));

/** By key. Each has the `heads` and `seen` that its next event must name. */
export function entriesOf(session, plan) {
  const entries = new Map(session.records(`diary/entry/${plan.name}/`).map((each) => [each.entry, each]));
  for (const { id, body, release, local_time: time } of session.pending(EVENT)) {
    if (body.diary !== plan.name) continue;
    const before = entries.get(body.entry);
    // It follows only what it had seen, even if news has come since.
    const unsent = { ...body, release, heads: [id], seen: [...body.seen, id], conflicts: [], source: "participant", isUnsent: true };
    entries.set(body.entry, { time, notes: [], ...unsent, ...(before && { time: before.time, notes: before.notes }) });
  }
  return entries;
}

export const dayOf = (entry) => entry.entry.slice(0, 10);

export const onDay = (entries, day) =>
  [...entries.values()].filter((each) => dayOf(each) === day && (!each.is_deleted || each.conflicts.length)).sort((a, b) => a.time.localeCompare(b.time));

/** Whether the day's entries can be added to or changed. */
export function isOpen(session, plan, day, graceMs = 0) {
  const today = session.today();
  const counted = new Date(Date.parse(`${session.now().replace(" ", "T")}Z`) - graceMs).toISOString().slice(0, 10);
  return !session.obstacle() && day <= today && day >= addDays(counted, -plan.recall_days) && day >= plan.first_day && day <= plan.last_day;
}

export const unsentAnswers = (session, question) => session.pending(ANSWER).filter(({ body }) => body.question === question.id);

export const openQuestions = (session, entry) =>
  entry.notes.filter((note) => note.kind === "question" && !entry.notes.some((each) => each.question === note.id) && !unsentAnswers(session, note).length);

export function sendEvent(session, plan, key, before, body, options) {
  const follows = { parent: before?.heads[0] ?? null, seen: before?.seen ?? [] };
  return session.send(EVENT, { answers: {}, missing: {}, ...body, diary: plan.name, entry: key, ...follows }, { local: { title: plan.title }, ...options });
}
