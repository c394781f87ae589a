import { choice, cross, deck, shape, withPractice } from "./kit.js";

const SHAPES = ["circle", "square", "circle", "circle"];

export default (kit) => {
  const { jsPsych, settings, words } = kit;
  const trial = (phase, name, index) =>
    choice(
      words,
      { phase, condition: name === "circle" ? "go" : "no_go", stimulus: name, expected: name === "circle" ? "go" : null },
      { draw: () => shape(name), before: index ? () => "" : cross, wait: index ? 0 : 1000, buttons: [["go", words.go, " "]], show: settings.show_ms, limit: settings.limit_ms },
    );
  return withPractice(kit, (phase, count) => deck(jsPsych, SHAPES, count).map((name, index) => trial(phase, name, index)), { example: () => shape("circle") });
};
