// Small behaviours for every page. Each is asked for by a data attribute.
import { _, request } from "./client.js";

const KEEP_ALIVE_MS = 45000;
let lastContact = Date.now();

// Typing counts as activity, so that a long form does not run into the idle time-out.
document.addEventListener("input", ({ target }) => {
  target.closest("form[data-guard]")?.setAttribute("data-guard", "changed");
  if (document.body.dataset.signedIn && Date.now() - lastContact > KEEP_ALIVE_MS) {
    lastContact = Date.now();
    request("/session");
  }
});

document.addEventListener("click", (event) => {
  const copier = event.target.closest("[data-copy]");
  if (copier) {
    const source = document.getElementById(copier.dataset.copy);
    source.select();
    navigator.clipboard?.writeText(source.value).then(
      () => (copier.textContent = _("Copied")),
      () => {},
    );
  }
  for (const menu of document.querySelectorAll("details.tb-menu[open]")) {
    if (!menu.contains(event.target)) menu.open = false;
  }
  const toggle = event.target.closest("[data-toggle-menu]");
  toggle?.setAttribute("aria-expanded", document.body.classList.toggle("tb-menu-open"));
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  const question = event.submitter?.dataset.confirm;
  if (form.dataset.sent || (question && !confirm(question))) {
    event.preventDefault();
  } else if (form.method === "post" && !event.defaultPrevented && !("download" in form.dataset)) {
    form.dataset.sent = "true"; // a double click must not enrol twice
    form.querySelector("[data-busy]")?.removeAttribute("hidden");
  }
});

addEventListener("beforeunload", (event) => {
  if (document.querySelector("form[data-guard=changed]:not([data-sent])")) event.preventDefault();
});

addEventListener("pageshow", () => {
  for (const form of document.forms) delete form.dataset.sent;
});

document.querySelector(".is-invalid")?.focus();
