// An adaptive test in a form: one question at a time. It never shows the score to whoever takes it.
import { _, element } from "../core/client.js";
import { MODULUS, score, Sitting } from "./engine.js";

const fixed = (number, places) => number.toFixed(places).replace(/^-(?=[0.]+$)/, "");
const newSeed = () => 1 + (crypto.getRandomValues(new Uint32Array(1))[0] % (MODULUS - 1));

function replay({ items, rules }, answers, seed) {
  const sitting = new Sitting(items, rules, seed);
  for (const [name, code] of answers) {
    const place = items.findIndex((each) => each.name === name);
    sitting.answer(place, items[place].options.find((each) => each.code === code)?.category ?? null);
  }
  return sitting;
}

/** It has the parts that logic reads, as the server will work them out. */
export function valueOf(settings, answers, seed) {
  if (!answers.length) return null;
  const { estimate, nextItem, responses } = replay(settings, answers, seed);
  const value = { answers, seed, basis: settings.basis, is_finished: nextItem === null };
  if (!value.is_finished) return value;
  const scores = Object.entries(score(estimate, settings.table)).map(([name, each]) => [name, fixed(each, 1)]);
  const parts = { ...Object.fromEntries(scores), theta: fixed(estimate.theta, 4), se: fixed(estimate.se, 4), items: String(responses.length) };
  return { ...value, device: { theta: fixed(estimate.theta, 10), se: fixed(estimate.se, 10) }, ...(responses.length > 0 && parts) };
}

const describe = ({ answers, is_finished: isFinished }) => {
  const count = answers.filter(([, code]) => code !== null).length;
  return isFinished ? _("Finished. Questions answered: {count}.", { count }) : _("Not finished. Questions answered: {count}.", { count });
};

function draw({ settings }, host) {
  const box = element("div", { class: "w-100" });
  let [value, seed, accept] = [null, newSeed(), () => {}];
  const button = (text, onclick, style = "") => element("button", { type: "button", class: `btn ${style}`, onclick }, text);
  const change = (answers, chosen) => {
    value = valueOf(settings, answers, seed);
    show(chosen);
    box.querySelector("[tabindex]").focus();
    host.changed();
  };

  function show(chosen) {
    const answers = value?.answers ?? [];
    const back = answers.length > 0 && button(_("Previous question"), () => change(answers.slice(0, -1), answers.at(-1)[1]));
    const bar = (...buttons) => element("div", { class: "btn-list mt-2" }, buttons);
    accept = () => {};
    if (!settings.items) return box.replaceChildren(element("p", { class: "tb-muted" }, _("This test is not set up yet.")));
    if (value?.is_finished) return box.replaceChildren(element("p", { class: "my-1", tabindex: -1 }, describe(value)), bar(back));
    const item = settings.items[replay(settings, answers, seed).nextItem];
    const inputs = item.options.map(({ code }) => element("input", { type: "radio", class: "form-check-input", name: host.id, value: code, checked: code === chosen }));
    const ticked = () => inputs.find((each) => each.checked);
    accept = () => ticked() && change([...answers, [item.name, ticked().value]]);
    const next = button(_("Next question"), () => accept() || (box.contains(next) && host.fail(_("Choose an answer."))), "btn-primary");
    const onkeydown = (event) => event.key === "Enter" && (event.preventDefault(), accept());
    return box.replaceChildren(
      element("p", { class: "tb-hint" }, _("Question {number}", { number: answers.length + 1 })),
      element(
        "div",
        { role: "radiogroup", "aria-labelledby": `${host.id}-item`, onkeydown },
        element("p", { id: `${host.id}-item`, class: "my-2", tabindex: -1 }, settings.instructions && element("span", { class: "d-block tb-muted" }, settings.instructions), element("b", {}, item.text)),
        item.options.map(({ label }, place) => element("label", { class: "form-check" }, inputs[place], element("span", { class: "form-check-label" }, label))),
      ),
      bar(next, settings.allows_skipping && button(_("Skip"), () => change([...answers, [item.name, null]])), back),
    );
  }

  // An answer that is ticked, but not yet confirmed, must not be lost when the form is saved.
  host.beforeSave(() => accept());
  show();
  return {
    element: box,
    read: () => value,
    write(stored) {
      [value, seed] = [stored, Number(stored?.seed ?? seed)];
      show();
    },
  };
}

export default { isGroup: true, draw, describe, isComplete: (value) => value.is_finished };
