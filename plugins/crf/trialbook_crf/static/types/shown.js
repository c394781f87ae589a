// Types that nobody types into.
import { element } from "../../core/client.js";
import { parseDate } from "./moments.js";
import { parseDecimal } from "./typed.js";

export const calculated = {
  draw(field, host) {
    const output = element("output", { id: host.id, class: "crf-result", ...host.labelling });
    return {
      element: output,
      read: () => null,
      write: (value) => (output.textContent = value ?? "–"),
    };
  },
  parse: (raw, { settings: { result } }) =>
    result === "number" ? parseDecimal(raw) : result === "date" ? parseDate(raw.trim(), true) : raw,
};

export const descriptive = {
  isGroup: true,
  draw: () => ({ element: element("span"), read: () => null, write() {} }),
};
