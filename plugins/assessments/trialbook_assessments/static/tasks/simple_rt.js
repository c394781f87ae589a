import { choice, range, shape, waitFor, withPractice } from "./kit.js";

export default (kit) => {
  const { settings, words } = kit;
  const draw = () => shape("circle");
  const trial = (phase) => choice(words, { phase, stimulus: "circle", expected: "go" }, { draw, buttons: [["go", words.go, " "]], wait: waitFor(settings), limit: settings.limit_ms, hearsEarly: true });
  return withPractice(kit, (phase, count) => range(count).map(() => trial(phase)), { example: draw });
};
