import { element } from "../../core/client.js";
import { choice, cross, range, shuffled, withPractice } from "./kit.js";

const LETTERS = [..."BFHKMQRX"];
const SHARE_OF_MATCHES = 0.3;

function letters(jsPsych, count, back) {
  const places = shuffled(jsPsych, range(count).slice(back));
  const [matches, found] = [new Set(places.slice(0, Math.ceil(places.length * SHARE_OF_MATCHES))), []];
  for (const index of range(count)) {
    const earlier = found[index - back];
    found.push(matches.has(index) ? earlier : shuffled(jsPsych, LETTERS).find((each) => each !== earlier));
  }
  return found;
}

export default (kit) => {
  const { jsPsych, settings, words } = kit;
  const trial = (phase, letter, index, isMatch) =>
    choice(
      words,
      { phase, condition: isMatch ? "match" : "other", stimulus: letter, expected: isMatch ? "go" : null },
      { draw: () => element("span", { class: "task-letter" }, letter), before: index ? () => "" : cross, wait: index ? 0 : 1000, buttons: [["go", words.go, " "]], show: settings.show_ms, limit: settings.limit_ms },
    );
  const block = (phase, count) => letters(jsPsych, count, settings.back).map((letter, index, all) => trial(phase, letter, index, letter === all[index - settings.back]));
  return withPractice(kit, block, { more: words[`back_${settings.back}`] });
};
