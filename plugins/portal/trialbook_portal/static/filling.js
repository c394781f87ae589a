// A screen on which a form is filled in. What is typed is kept as a draft at each change.
import { _, element } from "../core/client.js";
import { Sheet } from "../crf/sheet.js";
import { Draft } from "./drafts.js";
import { button, facts, notice } from "./ui.js";

export function loadSheet(session, release, form, references, given, layout = session.record(`layout/${release}/${form}`)) {
  return Sheet.load({ layout, references, given, now: session.now(), mostBytes: session.profile.most_bytes });
}

/**
 * `submit(body, sheet, keeps)` queues it, or gives what is still wrong. `held` is an entry in
 * quarantine to start from, and `more` has the part's own controls.
 */
export async function filling(session, { release, form, layout, references, draft: name, given, held, more = "", label, submit, redraw = () => session.go(location.hash) }) {
  const shown = { release, references, layout: layout ?? session.record(`layout/${release}/${form}`) };
  const load = (version, answers) => loadSheet(session, version.release, form, version.references, answers, version.layout);
  const draft = new Draft(session, name, shown);
  const resumed = await draft.resume(load);
  const sheet = await load(shown, resumed?.given ?? held?.entry.body ?? given);
  const restart = async () => {
    await session.keepAll(draft.forgotten);
    redraw();
  };
  const earlier = resumed ? [notice("blue", _("You began this earlier, and did not finish."), button(_("Start again"), restart, "d-flex mt-2"))] : [];
  if (resumed?.dropped.length) earlier.push(notice("amber", _("Some questions have changed since then. These answers are not in the form now:")), facts(resumed.dropped));
  const outcome = element("div", { class: "w-100" });
  const say = (text) => outcome.replaceChildren(notice("red", text));
  let isSent = false;
  const finish = button(label, async () => {
    outcome.replaceChildren();
    const body = await sheet.finish();
    if (!body) return say(_("Some answers need another look."));
    try {
      isSent = true;
      const fault = await submit(body, sheet, draft.forgotten);
      isSent = !fault;
      if (fault) say(fault);
    } catch {
      isSent = false;
      say(_("This device could not store your answers. Free some space, then try again."));
    }
    return undefined;
  });
  const { pages } = sheet;
  const update = pages.update.bind(pages);
  pages.update = () => {
    update();
    finish.hidden = !pages.next.hidden;
  };
  pages.next.classList.add("btn-primary");
  pages.update();
  sheet.onChange = () => {
    if (!sheet.form.problems.size) outcome.replaceChildren();
    if (!isSent) draft.keep(sheet);
  };
  const faults = new Map(held?.problems.map(({ where, message }) => [where, [sheet.form.worded(message)]]));
  const others = sheet.show(faults);
  return [earlier, others.map((text) => notice("amber", text)), sheet.element, more, element("div", { class: "app-bar" }, outcome, pages.next, finish)].flat();
}
