// What the tasks are made of. Each scene is a jsPsych trial that takes touch and keys alike.
import { element } from "../../core/client.js";
import { nextFrame } from "../timing.js";

const FEEDBACK_MS = 700;
/** So that a late response does not also dismiss the message after it. */
const GUARD_MS = 400;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const tenths = (ms) => Math.round(ms * 10) / 10;
export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const shuffled = (jsPsych, items) => jsPsych.randomization.shuffle(items);
/** The items in equal numbers, as far as the count allows, in a random order. */
export const deck = (jsPsych, items, count) => shuffled(jsPsych, range(count).map((index) => items[index % items.length]));

class Scene {
  static info = { name: "trialbook-scene", version: "1", parameters: { play: { type: jsPsychModule.ParameterType.FUNCTION } }, data: {} };

  /** `play(display, signal)` gives the trial's data. The signal ends its listeners. */
  async trial(display, { play }, onLoad) {
    const listening = new AbortController();
    onLoad();
    return play(display, listening.signal).finally(() => listening.abort());
  }
}

export const scene = (play) => ({ type: Scene, play });

export function drawing(path, style = "") {
  const [image, line] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  Object.entries({ viewBox: "0 0 24 24", class: `task-drawing ${style}`, "aria-hidden": true }).forEach((pair) => image.setAttribute(...pair));
  line.setAttribute("d", path);
  image.append(line);
  return image;
}

export const shape = (name) => element("span", { class: `task-shape task-${name}` });
export const cross = () => drawing("M12 7v10M7 12h10", "task-cross");

/** A button that answers at the touch and not at the release. `hear` gets {at, input}. */
export function pressable(attributes, content, hear, keys = [" ", "Enter"]) {
  const onpointerdown = (event) => event.isPrimary && !event.button && hear({ at: event.timeStamp, input: event.pointerType || "touch" });
  const onkeydown = (event) => {
    if (!keys.includes(event.key) || event.repeat) return;
    event.preventDefault();
    event.stopPropagation();
    hear({ at: event.timeStamp, input: "key" });
  };
  return element("button", { type: "button", ...attributes, onpointerdown, onkeydown }, content);
}

/** Keys by `event.key`. A digit also goes by its place, for keyboards that need Shift for it. */
export function onKeys(signal, keys) {
  const heard = (event) => {
    const hear = keys[event.key] ?? keys[/^(?:Digit|Numpad)(\d)$/.exec(event.code)?.[1]];
    if (!hear || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!event.repeat) hear({ at: event.timeStamp, input: "key" });
  };
  addEventListener("keydown", heard, { signal });
}

/** Its time is that of the frame in which the change is drawn. */
export async function onset(change) {
  const time = await nextFrame();
  change();
  return time;
}

export function message(words, lines, example) {
  const play = (display) =>
    new Promise((onclick) => {
      const start = element("button", { type: "button", class: "task-start", disabled: true, onclick: () => onclick() }, words.start);
      const hasKeys = matchMedia("(any-pointer: fine)").matches;
      const paragraphs = lines.filter((line) => line && (hasKeys || line !== words.keys)).map((line) => element("p", { dir: "auto" }, line));
      display.append(element("div", { class: "task-message" }, paragraphs, example && element("div", { class: "task-example" }, example()), start));
      sleep(GUARD_MS).then(() => Object.assign(start, { disabled: false }).focus());
    });
  return { ...scene(play), record_data: false };
}

export async function feedback(place, words, verdict) {
  place.replaceChildren(element("p", { class: `task-verdict task-${verdict}`, role: "status" }, words[verdict]));
  await sleep(FEEDBACK_MS);
}

/** Instructions, practice if there is any, then the test. `block(phase, count)` gives trials. */
export function withPractice({ settings, words }, block, { more, example } = {}) {
  const practice = settings.practice ? block("practice", settings.practice) : [];
  return [
    message(words, [words.how, more, words.keys, practice.length && words.practice], example),
    ...(practice.length ? [...practice, message(words, [words.test])] : []),
    ...block("test", settings.trials),
  ];
}

/**
 * One stimulus and at most one response. `buttons` are [response, content, key].
 * `show` hides the stimulus after that long, and makes the trial last to its `limit` whatever is done.
 */
export function choice(words, data, { draw, before = cross, above, buttons, wait = 0, show, limit, hearsEarly }) {
  return scene(async (display, signal) => {
    const field = element("div", { class: "task-field" }, before());
    let [shownAt, answer, wake] = [null, null, null];
    const answered = new Promise((resolve) => (wake = resolve));
    const hearing = (response, index) => (press) => {
      if (answer || (shownAt === null && !hearsEarly)) return;
      answer = { ...press, response: shownAt === null ? "early" : response };
      pad.children[index].classList.add("task-pressed");
      wake();
    };
    const pad = element("div", { class: `task-pad task-pad-${buttons.length}` }, buttons.map(([response, content], index) => pressable({ tabindex: -1 }, content, hearing(response, index))));
    onKeys(signal, Object.fromEntries(buttons.map(([response, , key], index) => [key, hearing(response, index)])));
    display.append(element("div", { class: "task", dir: "ltr" }, above?.(), field, pad));
    const due = performance.now() + wait;
    if (wait) await Promise.race([sleep(wait), answered]);
    if (!answer) shownAt = await onset(() => field.replaceChildren(draw()));
    const longest = typeof limit === "function" ? limit() : limit;
    const blanked = show && sleep(Math.min(show, longest - 100)).then(() => field.replaceChildren());
    await (show ? Promise.all([blanked, sleep(longest)]) : Promise.race([sleep(longest), answered]));
    const { response = null, input = null, at } = (answer ??= {});
    const verdict = response === data.expected ? "correct" : response === null ? "slow" : response === "early" ? "early" : "wrong";
    if (data.phase === "practice" || verdict === "early") await feedback(field, words, verdict);
    return { ...data, response, input, rt: response === null ? null : tenths(at - (shownAt ?? due)), wait_ms: wait };
  });
}

/** Up to twice the shortest, so that the stimulus cannot be timed. */
export const waitFor = ({ gap_ms: gap }) => Math.round(gap * (1 + Math.random()));

export const sides = (words) => [
  ["left", words.left, "ArrowLeft"],
  ["right", words.right, "ArrowRight"],
];
