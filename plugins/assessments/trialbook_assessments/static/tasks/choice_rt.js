import { element } from "../../core/client.js";
import { choice, deck, shape, sides, waitFor, withPractice } from "./kit.js";

const boxes = (side) => element("div", { class: "task-boxes" }, ["left", "right"].map((each) => element("div", {}, each === side && shape("circle"))));

export default (kit) => {
  const { jsPsych, settings, words } = kit;
  const trial = (phase, side) => choice(words, { phase, stimulus: side, expected: side }, { draw: () => boxes(side), before: boxes, buttons: sides(words), wait: waitFor(settings), limit: settings.limit_ms });
  return withPractice(kit, (phase, count) => deck(jsPsych, ["left", "right"], count).map((side) => trial(phase, side)), { example: () => boxes("left") });
};
