// The data entry page: its pages, the save bar, and what happens when a save is refused.
import { element, request } from "../core/client.js";
import { confirmErasing, reconcile } from "./dialogs.js";
import { Form } from "./form.js";
import { ItemsView } from "./section-view.js";

const root = document.getElementById("entry");
const definition = JSON.parse(document.getElementById("entry-definition").textContent);
const form = await Form.load(definition);
const uploads = new Set();
let leaving = false;
let current = 0;

const pages = definition.pages.map((page, index) => ({
  view: new ItemsView(form, page.items, []),
  tab: element(
    "button",
    { type: "button", onclick: () => turnTo(index) },
    page.label || `Page ${index + 1}`,
  ),
}));
const next = element(
  "button",
  { type: "button", class: "btn", onclick: () => turnTo(pageAfter(), true) },
  "Next page",
);
const nothing = element(
  "p",
  { class: "tb-empty" },
  "No question on this form applies to this participant at the moment.",
);
const formMessages = element("div", { "aria-live": "polite" });
const outcome = element("div", { class: "crf-outcome", role: "alert" });
const reason = element("input", {
  type: "text",
  class: "form-control",
  maxlength: 2000,
  autocomplete: "off",
});
const reasonBox = element("label", { class: "crf-reason" }, "Reason for change", reason);
const unsaved = element("span", { class: "tb-muted ms-auto" }, "Unsaved changes");
const buttons = [
  element(
    "button",
    { type: "button", class: "btn btn-primary", onclick: () => save("complete") },
    "Save as complete",
  ),
  element("button", { type: "button", class: "btn", onclick: () => save("draft") }, "Save draft"),
];

const pageAfter = () => pages.findIndex((page, index) => index > current && !page.tab.hidden);

function update() {
  for (const page of pages) page.tab.hidden = !page.view.update();
  if (pages[current].tab.hidden)
    current = Math.max(
      pages.findIndex((page) => !page.tab.hidden),
      0,
    );
  pages.forEach((page, index) => {
    page.view.element.hidden = index !== current;
    page.tab.setAttribute("aria-current", index === current);
  });
  nothing.hidden = pages.some((page) => !page.tab.hidden);
  next.hidden = pageAfter() < 0;
  unsaved.hidden = !form.isDirty;
  const messages = new Map(form.result.findings().map(({ message, hard }) => [message, hard]));
  formMessages.replaceChildren(
    ...[...messages].map(([message, hard]) =>
      element("div", { class: `tb-notice tb-${hard ? "red" : "amber"}` }, message),
    ),
  );
}

function turnTo(index, focus = false) {
  current = index;
  update();
  if (focus) {
    scrollTo(0, 0);
    pages[index].view.element
      .querySelector(".crf-field:not([hidden]) .crf-control :is(input, select, textarea):enabled")
      ?.focus();
  }
}

function say(...content) {
  outcome.replaceChildren(element("p", { class: "tb-error mb-2" }, ...content));
}

async function save(status, eraseHidden = false) {
  outcome.replaceChildren();
  buttons.forEach((button) => (button.disabled = true));
  form.beforeSave.forEach((step) => step());
  if ((await Promise.all(uploads)).includes(false)) {
    buttons.forEach((button) => (button.disabled = false));
    say("An upload failed, so nothing was saved.");
    return;
  }
  // Nothing can be typed while the save is under way, since the page is about to be replaced.
  root.inert = true;
  const reply = await request(definition.url, {
    ...form.changes(),
    status,
    reason: reason.value,
    erase_hidden: eraseHidden,
  });
  if (reply.ok) {
    leaving = true;
    if (status === "complete") location.assign(definition.done_url);
    else location.reload();
    return;
  }
  root.inert = false;
  buttons.forEach((button) => (button.disabled = false));
  await refused(reply.error, status);
}

async function refused(error, status) {
  if (error.code === "would_erase") {
    if (
      await confirmErasing(
        form,
        error.problems.map((problem) => problem.where),
      )
    )
      await save(status, true);
  } else if (error.code === "stale_revision") {
    if (!(await reconcile(form, error.details.current))) return;
    reasonBox.hidden = form.entry.status !== "complete";
    form.evaluate();
    update();
    say("Both sets of changes are on the page now. Check them, then save.");
  } else if (error.code === "unauthenticated") {
    say(
      "You were signed out. ",
      element("a", { href: "/login", target: "_blank" }, "Sign in again in a new tab"),
      ", then save here. Nothing you typed is lost.",
    );
  } else {
    showProblems(error);
  }
}

function showProblems({ message, problems }) {
  form.problems.clear();
  const general = [];
  for (const problem of problems) {
    if (form.nodeAt(problem.where))
      form.problems.set(problem.where, [
        ...(form.problems.get(problem.where) ?? []),
        problem.message,
      ]);
    else general.push(problem.message);
  }
  const count = form.problems.size;
  say(
    [
      message,
      ...general,
      count ? `${count} ${count > 1 ? "fields need" : "field needs"} attention.` : "",
    ].join(" "),
  );
  update();
  if (problems.some((problem) => problem.where === "@reason")) {
    reasonBox.hidden = false;
    reason.focus();
    return;
  }
  const first = [...root.querySelectorAll("[data-field]")].find((field) =>
    form.problems.has(field.dataset.field),
  );
  if (first) {
    turnTo(pages.findIndex((page) => page.view.element.contains(first)));
    first.scrollIntoView({ block: "center" });
    first
      .querySelector(":is(input, select, textarea, button):enabled")
      ?.focus({ preventScroll: true });
  }
}

form.onChange = update;
form.onPending = (promise) => {
  uploads.add(promise);
  promise.finally(() => uploads.delete(promise));
};
addEventListener("beforeunload", (event) => {
  if (!leaving && (form.isDirty || uploads.size)) event.preventDefault();
});

reasonBox.hidden = form.entry.status !== "complete";
root.append(
  element(
    "nav",
    { class: "crf-tabs", "aria-label": "Pages of this form", hidden: pages.length < 2 },
    pages.map((page) => page.tab),
  ),
  element(
    "div",
    { class: "card" },
    pages.map((page) => page.view.element),
    nothing,
  ),
  formMessages,
  element(
    "div",
    { class: "crf-bar" },
    outcome,
    element(
      "div",
      { class: "crf-bar-row" },
      next,
      definition.editable
        ? [reasonBox, ...buttons, unsaved]
        : element("a", { class: "btn", href: definition.done_url }, "Back to the participant"),
    ),
  ),
);
update();
root.removeAttribute("aria-busy");
