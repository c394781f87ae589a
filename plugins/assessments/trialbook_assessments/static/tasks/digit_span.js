import { element } from "../../core/client.js";
import { onKeys, pressable, range } from "./kit.js";
import { spanTimeline } from "./span.js";

function stage(signal, add) {
  const digits = range(9).map((index) => index + 1);
  const field = element("div", { class: "task-field task-letter" });
  onKeys(signal, Object.fromEntries(digits.map((digit) => [digit, () => add(digit)])));
  const keys = digits.map((digit) => pressable({ tabindex: -1, onmousedown: (event) => event.preventDefault() }, String(digit), () => add(digit)));
  return {
    element: element("div", { class: "task-recall" }, field, element("div", { class: "task-pad task-pad-9" }, keys)),
    light: (digit) => field.replaceChildren(digit ? element("span", {}, digit) : ""),
    echo: (given) => field.replaceChildren(element("small", {}, given.join(" "))),
  };
}

export default (kit) => spanTimeline(kit, stage);
