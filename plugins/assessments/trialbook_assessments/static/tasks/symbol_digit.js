import { element } from "../../core/client.js";
import { choice, drawing, range, scene, shuffled, withPractice } from "./kit.js";

/** Our own signs. None is a letter or a digit, or the mirror image of another. */
const SIGNS = [
  "M4 19h16L12 5zM12 13v6",
  "M5 5h14v14H5zM5 19 19 5",
  "M3 8h18M8 8v11M16 8v6",
  "M3 15q4.5-12 9-3t9-3",
  "M12 3l8 9-8 9-8-9zM9 12h6",
  "M5 6a7 7 0 0 0 14 0M12 13v7M7 20h10",
  "M4 6l8 6 8-6M4 13l8 6 8-6",
  "M4 20V5h9v8h7v7",
  "M12 7a5 5 0 1 0 .01 0M2 12h5M17 12h5",
];

export default (kit) => {
  const { jsPsych, settings, words } = kit;
  const [key, digits] = [shuffled(jsPsych, range(9)), range(9).map((index) => String(index + 1))];
  const table = () => element("div", { class: "task-key" }, key.map((sign, index) => element("div", {}, drawing(SIGNS[sign]), digits[index])));
  let [coming, last, endsAt] = [[], null, null];
  /** Each of the nine in turn, and never the same twice running. */
  const next = () => {
    if (!coming.length) coming = shuffled(jsPsych, range(9));
    return (last = coming[0] === last ? coming.pop() : coming.shift());
  };
  const left = () => (endsAt ??= performance.now() + settings.seconds * 1000) - performance.now();
  const trial = (phase) =>
    scene((display, signal) => {
      const place = next();
      const options = { draw: () => drawing(SIGNS[key[place]], "task-sign"), before: () => "", above: table, buttons: digits.map((digit) => [digit, digit, digit]), limit: phase === "test" ? left : 60_000 };
      return choice(words, { phase, stimulus: `sign ${key[place] + 1}`, expected: digits[place] }, options).play(display, signal);
    });
  const goesOn = (data) => data.values()[0].response !== null && left() > 0;
  return withPractice(kit, (phase, count) => (phase === "test" ? [{ timeline: [trial(phase)], loop_function: goesOn }] : range(count).map(() => trial(phase))), { example: table });
};
