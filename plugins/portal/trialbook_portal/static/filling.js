// A screen on which a form is filled in. What is typed is kept as a draft at each change.
import { _, element } from "../core/client.js";
import { Sheet } from "../crf/sheet.js";
import { button, notice } from "./ui.js";

export function loadSheet(session, release, form, references, given, layout = session.record(`layout/${release}/${form}`)) {
  return Sheet.load({ layout, references, given, now: session.now(), mostBytes: session.profile.most_bytes });
}

function withFiles(draft, files = {}) {
  const whole = ([path, value]) => [path, String(value?.id).startsWith("held-") ? files[value.id] && { name: value.name, content: files[value.id] } : value];
  return { ...draft, answers: Object.fromEntries(Object.entries(draft.answers).map(whole)) };
}

/**
 * `submit(body, sheet, keeps)` queues it, or gives what is still wrong. `held` is an entry in
 * quarantine to start from, and `more` has the part's own controls.
 */
export async function filling(session, { release, form, layout, references, draft, given, held, more = "", label, submit, redraw = () => session.go(location.hash) }) {
  const [key, filesKey] = [`draft/${draft}`, `draft-files/${draft}`];
  const [begun, forgotten] = [session.record(`local/${key}`), { [key]: null, [filesKey]: null }];
  const resumed = begun?.release === release && withFiles(begun, session.record(`local/${filesKey}`));
  const sheet = await loadSheet(session, release, form, references, resumed || (held?.entry.body ?? given), layout);
  const restart = async () => {
    await session.keep(key, null);
    redraw();
  };
  const earlier = resumed
    ? notice("blue", _("You began this earlier, and did not finish."), " ", button(_("Start again"), restart, "mt-2"))
    : begun && notice("amber", _("This form has changed since you began it, so please start again."));
  const outcome = element("div", { class: "w-100" });
  const say = (text) => outcome.replaceChildren(notice("red", text));
  let [isSent, keptFiles] = [false, null];
  const finish = button(label, async () => {
    outcome.replaceChildren();
    const body = await sheet.finish();
    if (!body) return say(_("Some answers need another look."));
    try {
      isSent = true;
      const fault = await submit(body, sheet, forgotten);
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
    if (isSent) return;
    // Files are too large to write again at each key.
    if (keptFiles !== sheet.files.size) session.keep(filesKey, Object.fromEntries(sheet.files)).catch(() => {});
    keptFiles = sheet.files.size;
    session.keep(key, { ...sheet.draft(), release }).catch(() => {});
  };
  const faults = new Map(held?.problems.map(({ where, message }) => [where, [sheet.form.worded(message)]]));
  const others = sheet.show(faults);
  return [earlier || "", others.map((text) => notice("amber", text)), sheet.element, more, element("div", { class: "app-bar" }, outcome, pages.next, finish)].flat();
}
