// The preview's page: a frame of a device's size, and what each step came to.
import { _, element, request } from "../../core/client.js";
import { frameWith } from "../frames.js";

const SIZES = { phone: [390, 700], tablet: [820, 1100], desktop: [1280, 800] };
const [device, log, language, age, sizes] = ["device", "log", "language", "age", "sizes"].map((id) => document.getElementById(id));

function resize() {
  const [width, height] = SIZES[sizes.querySelector("[aria-pressed=true]").value];
  const scale = Math.min(1, device.parentElement.clientWidth / width, 760 / height);
  Object.assign(device.style, { width: `${width * scale}px`, height: `${height * scale}px` });
  Object.assign(device.querySelector("iframe")?.style ?? {}, { width: `${width}px`, height: `${height}px`, transform: `scale(${scale})` });
}

function note(title, outcome, values) {
  const lines = Object.entries(values).map(([name, value]) => element("small", {}, `${name}: ${value === null ? "–" : Number(value)}`));
  log.append(element("li", {}, `${title}: ${{ done: _("Done"), skipped: _("Skipped"), passed: _("Not given") }[outcome]}`, lines));
}

async function restart() {
  const reply = await request(`${device.dataset.url}?language=${encodeURIComponent(language.value)}`);
  log.replaceChildren();
  if (!reply.ok) return device.replaceChildren(element("p", { class: "tb-error p-3" }, reply.error.message));
  const job = { ...reply.data, age: age.value === "" ? null : Math.floor(Number(age.value)), note };
  device.replaceChildren(frameWith(new URL("previewed.js", import.meta.url), job, { lang: language.value.replace("_", "-"), dir: reply.data.direction, title: _("Preview") }));
  return resize();
}

sizes.onclick = ({ target }) => {
  const chosen = target.closest("button");
  if (chosen) for (const each of sizes.children) each.setAttribute("aria-pressed", each === chosen);
  resize();
};
language.onchange = age.onchange = document.getElementById("restart").onclick = restart;
addEventListener("resize", resize);
restart();
