// Surveys: a visit's forms that the participant fills in.
import { _ } from "../core/client.js";
import { forLogic } from "../crf/evaluation.js";
import { filling } from "./filling.js";
import { isInWindow, offerRow } from "./offers.js";
import { link, notice, screen } from "./ui.js";

const KIND = "surveys.response";
const placeOf = ({ visit, visit_instance: instance, form }) => `${visit}/${instance}/${form}`;
const unsent = (session, place) => session.pending(KIND).findLast(({ body }) => placeOf(body) === place);
const isAnswered = (session, survey) => survey.is_done || Boolean(unsent(session, survey.place));
const isHeld = (session, { place }) => session.held().some(({ entry }) => entry?.kind === KIND && placeOf(entry.body ?? {}) === place);

function task(session, survey) {
  if (isHeld(session, survey)) return [];
  return offerRow(session, survey, { href: link("surveys", "fill", survey.place), icon: "clipboard-text", isDone: isAnswered(session, survey), again: _("Add another") });
}

/** Logic may read a survey whose answers the server has not yet had. */
export function withUnsent(session, references) {
  const current = ([key, reference]) => {
    const earlier = reference.source && unsent(session, reference.source.place);
    if (!earlier) return [key, reference];
    const { field, part } = reference.source;
    const value = Object.hasOwn(earlier.local.values, field) ? earlier.local.values[field] : null;
    return [key, { value: part === "@missing" ? (earlier.body.missing[field] ?? null) : forLogic(part ? value?.[part] : value) }];
  };
  return Object.fromEntries(Object.entries(references).map(current));
}

const isOpen = (session, survey) => survey && (survey.repeats || !isAnswered(session, survey)) && isInWindow(session, survey);

async function fill(session, place, heldId) {
  const survey = session.record(`surveys/${place}`);
  if (!isOpen(session, survey) || session.obstacle()) return screen({ title: _("Survey"), back: "#/" }, notice("blue", _("This is not open at the moment.")));
  const [visit, instance] = place.split("/");
  const held = session.held().find(({ id }) => id === heldId);
  const submit = async (body, sheet, keeps) => {
    const local = { title: survey.title, values: sheet.values() };
    await session.send(KIND, { ...body, visit, visit_instance: Number(instance), form: survey.form }, { release: survey.release, local, keeps, replaces: held?.id });
    session.go("#/", _("Thank you. Your answers are saved."));
  };
  const references = withUnsent(session, survey.references);
  return screen(
    { title: survey.title, back: "#/", isSteady: true },
    await filling(session, { ...survey, references, held, draft: `surveys/${place}`, label: _("Send my answers"), submit }),
  );
}

export default {
  tasks: (session) => session.records("surveys/").flatMap((survey) => task(session, survey)),
  screens: { fill },
  held(session, { id, entry }) {
    const survey = session.record(`surveys/${placeOf(entry.body)}`);
    return { title: survey?.title ?? _("Survey"), href: isOpen(session, survey) && link("surveys", "fill", survey.place, id) };
  },
};
