// Dates are typed year first: a browser's own date box orders day and month by its language,
// and reports a half-typed date as no date at all.
import { _, element } from "../../core/client.js";
import { moment } from "../../core/logic/dates.js";
import { box } from "./typed.js";

export function parseDate(text, partial = false) {
  const match = /^(\d{4})(?:-(\d\d)(?:-(\d\d))?)?$/.exec(text);
  if (!match || !(partial || match[3])) {
    throw new Error(
      partial
        ? _("Enter a date as YYYY-MM-DD, or YYYY-MM or YYYY if that is all that is known.")
        : _("Enter a date as YYYY-MM-DD."),
    );
  }
  if (!moment(`${match[1]}-${match[2] ?? "01"}-${match[3] ?? "01"}`))
    throw new Error(_("There is no such date."));
  return text;
}

function parseTime(text, seconds) {
  const match = /^(\d{1,2}):(\d\d)(?::(\d\d))?$/.exec(text);
  if (!match || (!seconds && Number(match[3] ?? 0)))
    throw new Error(_("Enter the time as {value}.", { value: clockShape({ seconds }) }));
  const clock = `${match[1].padStart(2, "0")}:${match[2]}${seconds ? `:${match[3] ?? "00"}` : ""}`;
  if (!moment(`2000-01-01 ${clock}`)) throw new Error(_("There is no such time."));
  return clock;
}

const clockShape = ({ seconds }) => (seconds ? "HH:MM:SS" : "HH:MM");

function momentType(shapeOf, shortcut, fromClock, parse) {
  const draw = (field, host) => {
    const shape = shapeOf(field.settings);
    const control = box(host, {
      placeholder: shape,
      class: `form-control ${shape.length > 10 ? "crf-medium" : "crf-short"}`,
    });
    const set = (value) => {
      control.write(value);
      host.changed();
    };
    // Digits alone are enough: 20240131 becomes 2024-01-31, and 0930 becomes 09:30.
    control.element.addEventListener("change", () => {
      const digits = [...control.read()];
      if (/^\d+$/.test(control.read()) && digits.length === shape.match(/[A-Z]/g).length)
        set(shape.replace(/[A-Z]/g, () => digits.shift()));
      else if (field.settings.allow_partial && /^\d{6}$/.test(control.read()))
        set(control.read().replace(/^\d{4}/, "$&-"));
    });
    const button = element(
      "button",
      {
        type: "button",
        class: "crf-link",
        "aria-label": `${shortcut}, for ${field.text}`,
        onclick: () => set(fromClock(host.now(), field)),
      },
      shortcut,
    );
    return {
      ...control,
      element: element("div", { class: "crf-inline" }, control.element, button),
    };
  };
  return { draw, fromClock, parse: (raw, field) => parse(raw.trim(), field.settings) };
}

export const date = momentType(
  () => "YYYY-MM-DD",
  _("Today"),
  (now) => now.slice(0, 10),
  (text, { allow_partial: partial }) => parseDate(text, partial),
);

export const time = momentType(
  clockShape,
  _("Now"),
  (now, { settings }) => now.slice(11, settings.seconds ? 19 : 16),
  (text, { seconds }) => parseTime(text, seconds),
);

export const datetime = momentType(
  (settings) => `YYYY-MM-DD ${clockShape(settings)}`,
  _("Now"),
  (now, { settings }) => now.slice(0, settings.seconds ? 19 : 16),
  (text, { seconds }) => {
    const [day, ...clock] = text.replace("T", " ").split(" ");
    return `${parseDate(day)} ${parseTime(clock.join(" "), seconds)}`;
  },
);
