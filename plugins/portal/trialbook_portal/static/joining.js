// Coming in by a link, and the PIN.
import { _, element } from "../core/client.js";
import { hex, Store } from "./store.js";
import { post } from "./sync.js";
import { labelled, notice, once, screen } from "./ui.js";

const FREE_GUESSES = 5;

function asking(title, intro, label, attributes, action, step) {
  const input = element("input", { class: "form-control", required: true, autocomplete: "off", ...attributes });
  const outcome = element("div");
  const onsubmit = once(async () => {
    const fault = await step(input.value.trim());
    if (fault) outcome.replaceChildren(notice("red", fault));
    input.select();
  });
  return screen(
    { title, isSteady: true },
    intro,
    element("form", { onsubmit }, outcome, labelled(label, input), element("button", { class: "btn btn-primary w-100" }, action)),
  );
}

export const askForPin = (step) =>
  asking(_("Enter your PIN"), element("p", {}, _("The study team gave it to you. If you have forgotten it, ask them.")), _("PIN"), { type: "password", inputmode: "numeric" }, _("Continue"), step);

/** An installed app on an iPhone does not share the browser's storage, so it needs the link too. */
export const askForLink = (message) =>
  asking(
    _("Welcome"),
    [message && notice("amber", message), element("p", {}, _("Open the personal link that the study team gave you, or paste it here."))],
    _("Your link"),
    { type: "text" },
    _("Continue"),
    (text) => {
      location.hash = `key=${encodeURIComponent(text.split("key=").at(-1))}`;
    },
  );

/** Gives {store}, {needsPin} or {fault}. It can be repeated if the answer is lost. */
export async function join(secret, sessions, pin = "") {
  if (!localStorage.getItem("nonce")) localStorage.setItem("nonce", crypto.randomUUID());
  const held = sessions.map((each) => each.sync.state.credential).filter(Boolean);
  const { status, data } = await post("join", secret.replace(/[^\w-]/g, ""), { nonce: localStorage.getItem("nonce"), pin, held, language: navigator.language });
  if (!status || status >= 500) return { isUnreachable: true, fault: _("There is no connection. The app will go on trying.") };
  if (status !== 200) return { fault: data.error.message };
  if (data.outcome !== "joined") return { needsPin: true, fault: _("That PIN is wrong.") };
  const store = sessions.find((each) => each.store.id === data.profile)?.store ?? (await (await Store.open(data.profile)).load());
  if (!held.includes(data.credential)) await store.write({ records: { "local/sync": { credential: data.credential } } });
  return { store };
}

/** Gives what is wrong, if anything. The PIN guards the screen, so forgetting it loses nothing. */
export async function checkPin(session, pin) {
  const { failures = 0, until = 0 } = session.record("local/pin") ?? {};
  if (Date.now() < until) return _("Too many wrong PINs. Wait a few minutes, then try again.");
  const { salt, rounds, digest } = session.record("pin");
  const [encoder, { subtle }] = [new TextEncoder(), crypto];
  const key = await subtle.importKey("raw", encoder.encode(pin), "PBKDF2", false, ["deriveBits"]);
  const bits = await subtle.deriveBits({ name: "PBKDF2", hash: "SHA-256", salt: encoder.encode(salt), iterations: rounds }, key, 256);
  const isRight = hex(bits) === digest;
  await session.keep("pin", isRight ? null : { failures: failures + 1, until: failures + 1 < FREE_GUESSES ? 0 : Date.now() + 5 * 60_000 });
  return isRight ? "" : _("That PIN is wrong.");
}
