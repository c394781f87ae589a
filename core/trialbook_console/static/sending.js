// Sends a page's form without leaving the page, so that a failure cannot lose what was typed.
import { _, element, renewToken, requestKey } from "./client.js";
import { answerInDialog } from "./dialog.js";

const PATIENCE_MS = 10000;
// For a form that says that it is slow.
const LONG_PATIENCE_MS = 60000;
const KEY = "_request";

/** What the next page's script takes over from the page that it replaces. */
const handover = { files: new Map(), pages: 0 };

/**
 * Whether a failure would lose anything. The browser itself sends the other forms.
 * @param {HTMLFormElement} form
 * @param {?HTMLElement} button
 * @returns {boolean}
 */
export function holdsWork(form, button) {
  return (
    "signedIn" in document.body.dataset &&
    !form.getAttribute("target") &&
    new URL(addressOf(form, button)).origin === location.origin &&
    [...form.elements].some((each) => each.matches("input:not([type=hidden]), select, textarea"))
  );
}

/**
 * Gives the form a key, with which the server tells a repeat from a new write.
 * @param {HTMLFormElement} form
 * @param {{anew?: boolean}} [options]
 */
export function giveKey(form, { anew = false } = {}) {
  if (anew || !form.querySelector(`[name=${KEY}]`)) setHidden(form, KEY, requestKey());
}

/**
 * @param {HTMLFormElement} form
 * @param {?HTMLElement} button
 */
export async function send(form, button) {
  const address = addressOf(form, button);
  const typed = contentOf(form);
  const busy = form.querySelector("[data-busy]");
  const release = () => {
    delete form.dataset.sent;
    form.removeAttribute("aria-busy");
    busy?.setAttribute("hidden", "");
  };
  let isLate = false;
  const timer = setTimeout(
    () => {
      isLate = true;
      release();
      tell(
        form,
        _("The server has not answered yet, so this might not have been saved."),
        _("What you typed is still here. Wait, or send it again: it will not be saved twice."),
      );
    },
    busy ? LONG_PATIENCE_MS : PATIENCE_MS,
  );
  form.querySelector("[data-unsent]")?.remove();
  form.setAttribute("aria-busy", "true");
  const answer = await exchange(form, button, address).catch(() => null);
  clearTimeout(timer);
  // An earlier attempt has answered, and the page is on its way out.
  if (!form.isConnected || form.dataset.sent === "done") return;
  if (answer && !answer.error && !answer.file && isLate && contentOf(form) !== typed) {
    release();
    if (!answer.isRefusal) refused(form, savedEarlier(answer.location));
  } else if (answer?.location) {
    form.dataset.sent = "done";
    if (!answerInDialog(form, answer)) go(answer.location);
  } else if (answer?.html) {
    if (!answerInDialog(form, answer)) show(answer.html, address, form, answer.isRefusal);
  } else {
    release();
    if (answer?.file) element("a", answer.file).click();
    else if (answer) refused(form, answer.error);
    else await unanswered(form);
  }
}

/** Puts back the files that were chosen, if the refusal was about something else. */
export function restoreFiles() {
  for (const box of document.querySelectorAll("input[type=file]")) {
    const files = handover.files.get(box.name);
    if (!files || box.files.length || !box.form?.querySelector(".is-invalid, [data-conflict]")) continue;
    const chosen = new DataTransfer();
    files.forEach((file) => chosen.items.add(file));
    box.files = chosen.files;
    box.form.querySelector("[data-file-lost]")?.remove();
  }
  handover.files.clear();
}

function addressOf(form, button) {
  // Not form.action, which a field of that name would hide.
  const given = button?.getAttribute("formaction") || form.getAttribute("action") || "";
  return new URL(given, location.href).href;
}

function contentOf(form) {
  const entries = [...new FormData(form)].filter(([name]) => name !== "csrf_token");
  return JSON.stringify(entries.map(([name, value]) => [name, value.name ?? value]));
}

function setHidden(form, name, value) {
  const box = form.elements.namedItem(name) ?? element("input", { type: "hidden", name });
  box.value = value;
  if (!box.isConnected) form.append(box);
}

async function exchange(form, button, address) {
  const data = new FormData(form);
  if (button?.name) data.append(button.name, button.value);
  const isUpload = form.getAttribute("enctype") === "multipart/form-data";
  const answer = await post(address, data, isUpload);
  if (answer.error?.code !== "page_expired") return answer;
  const session = await renewToken();
  if (!session.ok) return session;
  data.set("csrf_token", session.data.csrf_token);
  return post(address, data, isUpload);
}

async function post(address, data, isUpload) {
  const body = isUpload ? data : new URLSearchParams(data);
  const response = await fetch(address, { method: "POST", body, headers: { "X-Page-Form": "1" } });
  const header = (name) => response.headers.get(name) ?? "";
  if (header("Location")) return { location: header("Location") };
  if (header("Content-Type").startsWith("text/html") && !header("Content-Disposition")) {
    // A proxy's own error page says nothing of whether the write was made.
    if (response.status >= 500) return Promise.reject(new Error("No answer"));
    return { html: await response.text(), isRefusal: !response.ok };
  }
  if (!response.ok) return { error: { ...(await response.json()).error, status: response.status } };
  const [, name = ""] = header("Content-Disposition").match(/filename="?([^";]+)/) ?? [];
  return { file: { href: URL.createObjectURL(await response.blob()), download: name } };
}

function go(address) {
  const target = new URL(address, location.href);
  const isHere = target.href.split("#")[0] === location.href.split("#")[0];
  if (isHere && target.hash) {
    location.hash = target.hash;
    location.reload();
  } else location.assign(target);
}

/** Shows the server's page in place of this one. Reloading it then sends nothing. */
function show(html, address, form, isRefusal) {
  const page = new DOMParser().parseFromString(html, "text/html");
  for (const box of isRefusal ? form.querySelectorAll("input[type=file]") : []) {
    if (box.files.length) handover.files.set(box.name, [...box.files]);
  }
  for (const each of page.querySelectorAll("form[method=post]:not([action])")) {
    each.setAttribute("action", address);
  }
  // A module runs once for each address.
  handover.pages += 1;
  for (const script of page.querySelectorAll("script[type=module][src]")) {
    script.setAttribute("src", `${script.getAttribute("src")}#${handover.pages}`);
  }
  // Parsing drops a line break that opens a text area, and would do so twice.
  for (const box of page.querySelectorAll("textarea")) box.prepend("\n");
  document.open();
  document.write(`<!doctype html>${page.documentElement.outerHTML}`);
  document.close();
  scrollTo(0, 0);
}

function savedEarlier(location) {
  const message = _(
    "What you sent the first time was saved. The changes that you have made since were not. Check what was saved before you send this again.",
  );
  return { code: "already_saved", message, problems: [], details: { location } };
}

function refused(form, { code, message, problems, details, status }) {
  const link = (href, text) => element("a", { href, target: "_blank" }, text);
  if (code === "unauthenticated") {
    tell(
      form,
      _("This was not saved or reported, because you were signed out."),
      _("What you typed is still here. Sign in, then send it again from this page."),
      link("/login", _("Sign in again in a new tab")),
    );
  } else if (code === "already_saved" || code === "shown_once") {
    giveKey(form, { anew: true });
    tell(form, "", message, details.location && link(details.location, _("Open it in a new tab")));
  } else {
    // The values that others have saved, which the user has now been told of.
    Object.entries(details.seen ?? {}).forEach(([name, value]) => setHidden(form, name, value));
    const lines = problems.map((each) =>
      element("li", {}, each.where && element("b", {}, `${each.where}: `), each.message),
    );
    const isInDoubt = status >= 500 && code !== "try_again";
    tell(
      form,
      isInDoubt ? _("This might not have been saved or reported.") : _("This was not saved."),
      message,
      lines.length > 0 && element("ul", { class: "tb-problems" }, lines),
    );
  }
}

async function unanswered(form) {
  const files = [...form.querySelectorAll("input[type=file]")].flatMap((box) => [...box.files]);
  const reads = await Promise.allSettled(files.map((file) => file.slice(0, 1).arrayBuffer()));
  if (reads.some((each) => each.status === "rejected")) {
    tell(form, _("This was not saved."), _("The file has changed or moved. Choose it again."));
    return;
  }
  tell(
    form,
    _("The server did not answer, so treat this as not saved and not reported."),
    _("What you typed is still here. Send it again: it will not be saved twice."),
  );
}

/** The notice stands by the button, where the user is looking. */
function tell(form, heading, ...rest) {
  const parts = [heading && element("b", {}, heading), ...rest].filter(Boolean);
  const notice = element(
    "div",
    { class: "tb-notice tb-red w-100", role: "alert", "data-unsent": true },
    element(
      "div",
      {},
      parts.flatMap((part) => [part, " "]),
    ),
  );
  form.querySelector("[data-unsent]")?.remove();
  const buttons = [...form.querySelectorAll(".tb-bar, .btn-list")].at(-1);
  if (buttons?.matches(".tb-bar")) buttons.prepend(notice);
  else if (buttons) buttons.before(notice);
  else form.append(notice);
  form.dataset.guard = "changed";
  notice.scrollIntoView({ block: "nearest" });
}
