import { element } from "../../core/client.js";
import { choice, deck, drawing, sides, waitFor, withPractice } from "./kit.js";

const ARROWS = { left: "M21 12H3m7-7-7 7 7 7", right: "M3 12h18m-7-7 7 7-7 7" };
/** The middle arrow, and the others. */
const ROWS = [["left", "left"], ["right", "left"], ["right", "right"], ["left", "right"]];

const row = ([middle, others]) => element("div", { class: "task-arrows" }, [others, others, middle, others, others].map((way) => drawing(ARROWS[way], `task-${way}`)));

export default (kit) => {
  const { jsPsych, settings, words } = kit;
  const trial = (phase, [middle, others]) =>
    choice(
      words,
      { phase, condition: middle === others ? "congruent" : "incongruent", stimulus: `${middle} among ${others}`, expected: middle },
      { draw: () => row([middle, others]), buttons: sides(words), wait: waitFor(settings), limit: settings.limit_ms },
    );
  return withPractice(kit, (phase, count) => deck(jsPsych, ROWS, count).map((each) => trial(phase, each)), { example: () => row(ROWS[1]) });
};
