// The pieces that screens are made of.
import { _, element } from "../core/client.js";

const { lang } = document.documentElement;

export const icon = (name) => document.getElementById(`icon-${name}`).content.cloneNode(true);

/** The address of a screen, such as `link("diary", "calendar", name)`. */
export const link = (...steps) => `#/${steps.map(encodeURIComponent).join("/")}`;

/** A steady screen is not drawn again when news arrives, since someone may be typing in it. */
export function screen({ title, back, isSteady = false }, ...content) {
  document.title = title;
  return element(
    "div",
    { "data-steady": isSteady },
    back && element("a", { class: "app-back", href: back }, icon("arrow-left"), _("Back")),
    element("h1", { tabindex: -1 }, title),
    ...content,
  );
}

export const notice = (tone, ...content) =>
  element("div", { class: `tb-notice tb-${tone}`, role: tone === "red" ? "alert" : "status" }, element("div", {}, ...content));

export const button = (text, onclick, style = "btn-primary") =>
  element("button", { type: "button", class: `btn ${style}`, onclick: once(onclick) }, text);

/** A second tap, while the first is being carried out, does nothing. */
export function once(step) {
  let isBusy = false;
  return async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    try {
      await step(event);
    } finally {
      isBusy = false;
    }
  };
}

/** Each row is {title, note?, href?, icon?, tone?}. */
export function rows(heading, items) {
  const row = ({ title, note, href, icon: shape = "clipboard-text", tone = "blue" }) =>
    element(
      "li",
      {},
      element(
        href ? "a" : "div",
        { class: `app-row tb-${tone}`, href },
        element("span", { class: "app-mark" }, icon(shape)),
        element("span", { class: "app-words" }, element("b", { dir: "auto" }, title), note && element("small", {}, note)),
        href && icon("chevron-right"),
      ),
    );
  return items.length ? element("section", {}, heading && element("h2", {}, heading), element("ul", { class: "card app-rows" }, items.map(row))) : "";
}

export const facts = (lines) =>
  element("dl", { class: "card app-facts" }, lines.flatMap(([label, text]) => [element("dt", {}, label), element("dd", { dir: "auto" }, text)]));

export const labelled = (text, control) => element("label", { class: "app-control" }, element("span", { class: "form-label" }, text), control);

export const tick = (text, input) => {
  input.classList.add("form-check-input");
  return element("label", { class: "form-check app-tick" }, input, element("span", { class: "form-check-label" }, text));
};

export const addDays = (day, count) => new Date(Date.parse(day) + count * 86_400_000).toISOString().slice(0, 10);

export const dayInWords = (day, shape = { weekday: "long", day: "numeric", month: "long" }) =>
  new Date(day).toLocaleDateString(lang, { ...shape, timeZone: "UTC" });

export const timeInWords = (instant) => new Date(instant).toLocaleString(lang, { dateStyle: "medium", timeStyle: "short" });
