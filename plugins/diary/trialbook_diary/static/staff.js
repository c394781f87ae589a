// The page on which staff transcribe or correct an entry.
import { _, element, request } from "../core/client.js";
import { Sheet } from "../crf/sheet.js";

const [root, form, outcome] = ["sheet", "writing", "outcome"].map((id) => document.getElementById(id));
const sheet = await Sheet.load(JSON.parse(document.getElementById("sheet-definition").textContent));
const say = (texts) => outcome.replaceChildren(...texts.map((text) => element("p", { class: "tb-error mb-3" }, text)));

async function save() {
  const typed = Object.fromEntries(new FormData(form));
  const body = typed.is_deleted ? { answers: {} } : await sheet.finish();
  if (!body) return say([_("Some answers need another look.")]);
  const { ok, data, error } = await request(location.pathname, { ...typed, ...body });
  if (ok) return location.assign(data.url);
  const others = sheet.show(new Map(error.problems.map(({ where, message }) => [where, [message]])));
  return say([error.message, ...others]);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  event.submitter.disabled = true;
  await save();
  event.submitter.disabled = false;
});
root.append(sheet.element, sheet.pages.next);
root.removeAttribute("aria-busy");
