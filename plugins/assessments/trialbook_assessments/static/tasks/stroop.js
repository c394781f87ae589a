import { element } from "../../core/client.js";
import { choice, cross, deck, waitFor, withPractice } from "./kit.js";

const COLOURS = ["red", "green", "blue", "yellow"];
/** The ink and the word. Every second pair agrees. */
const PAIRS = [1, 2, 3].flatMap((shift) => COLOURS.flatMap((ink, index) => [[ink, ink], [ink, COLOURS[(index + shift) % 4]]]));

// On a dark ground, where yellow can be read as well as the others.
const slate = (content) => element("div", { class: "task-slate" }, content);

export default (kit) => {
  const { jsPsych, settings, words } = kit;
  const written = ([ink, word]) => slate(element("span", { class: `task-${ink}`, dir: "auto" }, words[word]));
  const buttons = COLOURS.map((colour, index) => [colour, [element("kbd", {}, index + 1), words[colour]], String(index + 1)]);
  const trial = (phase, [ink, word]) =>
    choice(
      words,
      { phase, condition: ink === word ? "congruent" : "incongruent", stimulus: `${word} in ${ink}`, expected: ink },
      { draw: () => written([ink, word]), before: () => slate(cross()), buttons, wait: waitFor(settings), limit: settings.limit_ms },
    );
  return withPractice(kit, (phase, count) => deck(jsPsych, PAIRS, count).map((each) => trial(phase, each)), { example: () => written(PAIRS[1]) });
};
