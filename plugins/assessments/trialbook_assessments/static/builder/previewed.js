// What runs in the preview's frame: the app's own runner, with nowhere to send to.
import { _, element } from "../../core/client.js";
import { button, notice } from "../../portal/ui.js";
import { begun } from "../progress.js";
import { Runner } from "../runner.js";

const { package: parcel, references, age, note } = window.job;
const battery = JSON.parse(parcel.text);
const sheets = ["theme/vendor/tabler.min.css", "theme/vendor/tom-select.css", "theme/theme.css", "crf/form.css", "portal/app.css"];
document.head.prepend(...sheets.map((name) => element("link", { rel: "stylesheet", href: new URL(`../../${name}`, import.meta.url) })));

const now = () => new Date(Date.now() - new Date().getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace("T", " ");
const session = { record: () => undefined, keepAll: async () => {}, now, profile: {} };
const send = async (kind, { step, outcome, scores = {} }) => kind === "step" && note(battery.steps.find(({ name }) => name === step).title, outcome, scores);
const runner = new Runner({ battery, checkpoint: begun({ release: 0, age }), references, session, send, corner: button(_("Skip this step"), () => runner.skip(), "") });
const main = element("main", {}, runner.element);
document.body.classList.add("app");
document.body.append(main);
await runner.run();
main.replaceChildren(notice("green", _("Thank you. You have finished.")));
