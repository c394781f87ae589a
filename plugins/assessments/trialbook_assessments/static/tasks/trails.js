import { element } from "../../core/client.js";
import { board } from "./board.js";
import { drawing, message, onset, range, scene, shuffled, sleep, tenths } from "./kit.js";

const SIDE = 6;

/** A walk over a grid in which each step, where it can, passes a neighbour but stays near. */
function walk(jsPsych, count) {
  const free = shuffled(jsPsych, range(SIDE * SIDE)).map((cell) => [cell % SIDE, Math.floor(cell / SIDE)]);
  const path = free.splice(0, 1);
  while (path.length < count) {
    const [x, y] = path.at(-1);
    const near = free.findIndex((cell) => Math.hypot(cell[0] - x, cell[1] - y) >= 2 && Math.hypot(cell[0] - x, cell[1] - y) < 3.2);
    path.push(...free.splice(Math.max(near, 0), 1));
  }
  const placed = (index) => tenths(((index + 0.5) * 100) / SIDE + (Math.random() - 0.5) * 3);
  return path.map(([x, y]) => ({ x: placed(x), y: placed(y) }));
}

function trail({ jsPsych, settings, words }, phase, part, count) {
  const letters = words.letters.trim().split(/\s+/);
  const text = (index) => (part === "a" ? String(index + 1) : index % 2 ? (letters[(index - 1) / 2] ?? "?") : String(index / 2 + 1));
  const spots = walk(jsPsych, count).map((spot, index) => ({ ...spot, text: text(index) }));
  return scene(async (display, signal) => {
    const [taps, line] = [[], drawing("", "task-line")];
    let [reached, input, finish] = [0, null, null];
    const finished = new Promise((resolve) => (finish = resolve));
    const hear = (index, press) => {
      if (index === reached - 1 || reached === count) return; // a double tap is no error
      input = input === "key" ? input : press.input;
      taps.push({ circle: spots[index].text, at: tenths(press.at - shownAt), is_right: index === reached });
      buttons.forEach((button, each) => button.classList.toggle("task-missed", each === index && index !== reached));
      if (index !== reached) return;
      reached += 1;
      buttons.forEach((button, each) => button.classList.toggle("task-lit", each === index));
      line.firstChild.setAttribute("d", `M${spots.slice(0, reached).map(({ x, y }) => `${x * 0.24} ${y * 0.24}`).join("L")}`);
      if (reached === count) finish();
    };
    const { element: circles, buttons } = board("task-circles", spots, signal, hear);
    circles.prepend(line);
    const shownAt = await onset(() => display.append(element("div", { class: "task", dir: "ltr" }, circles)));
    await Promise.race([finished, sleep(settings.limit_seconds * 1000)]);
    const isFinished = reached === count;
    const [expected, response] = [spots.map((spot) => spot.text), taps.map((tap) => tap.circle)].map((each) => each.join(" "));
    return { phase, condition: part, expected, response, input, rt: isFinished ? taps.at(-1).at : null, is_finished: isFinished, taps, spots };
  });
}

export default (kit) => {
  const { settings, words } = kit;
  return ["a", "b"].flatMap((part) => [
    message(words, [part === "a" ? words.how : words.how_b, words.keys, settings.practice && words.practice]),
    ...(settings.practice ? [trail(kit, "practice", part, settings.practice), message(words, [words.test])] : []),
    trail(kit, "test", part, settings.circles),
  ]);
};
