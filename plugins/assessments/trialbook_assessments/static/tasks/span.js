// What digit span and Corsi blocks share: two sequences of each length, until both are wrong.
import { element } from "../../core/client.js";
import { feedback, onKeys, onset, pressable, range, scene, shuffled, sleep, tenths, withPractice } from "./kit.js";

const SHORTEST = 2;

/** `stage(signal, add)` gives {element, light(item or null), echo(items)}. Items are 1 to 9. */
function recall({ settings, words }, phase, items, stage) {
  const expected = (settings.direction === "backward" ? [...items].reverse() : items).join("");
  return scene(async (display, signal) => {
    const [given, status] = [[], element("div", { class: "task-status", role: "status" }, words.watch)];
    let [isOpen, finish] = [false, null];
    const finished = new Promise((resolve) => (finish = resolve));
    const editing = (step) => {
      if (!isOpen) return;
      step();
      view.echo(given);
    };
    const view = stage(signal, (item) => editing(() => given.length < 12 && given.push(item)));
    const [undo, done] = [() => editing(() => given.pop()), (press) => isOpen && finish(press)];
    onKeys(signal, { Backspace: undo, Enter: done });
    const pad = element("div", { class: "task-pad task-pad-2 task-tools" }, pressable({}, words.undo, undo), pressable({ class: "task-start" }, words.done, done));
    const whole = element("div", { class: "task task-watching", dir: "ltr" }, status, view.element, pad);
    display.append(whole);
    await sleep(settings.pace_ms);
    for (const item of items) {
      await onset(() => view.light(item));
      await sleep(settings.pace_ms * 0.75);
      await onset(() => view.light(null));
      await sleep(settings.pace_ms * 0.25);
    }
    const openedAt = await onset(() => {
      whole.classList.remove("task-watching");
      status.textContent = words.recall;
      isOpen = true;
    });
    const { at, input } = await finished;
    isOpen = false;
    const response = given.join("");
    if (phase === "practice") await feedback(status, words, response === expected ? "correct" : "wrong");
    return { phase, condition: settings.direction, stimulus: items.join(""), expected, response, input, rt: tenths(at - openedAt) };
  });
}

export function spanTimeline(kit, stage) {
  const { jsPsych, settings, words } = kit;
  const sequence = (length) => shuffled(jsPsych, range(9).map((index) => index + 1)).slice(0, length);
  const hasPassed = (length) => jsPsych.data.get().filter({ phase: "test" }).values().some(({ expected, response }) => expected.length === length && response === expected);
  const level = (length) => ({
    timeline: range(2).map(() => recall(kit, "test", sequence(length), stage)),
    conditional_function: () => length === SHORTEST || hasPassed(length - 1),
  });
  const block = (phase, count) => (phase === "practice" ? range(count).map(() => recall(kit, phase, sequence(SHORTEST), stage)) : range(settings.longest - SHORTEST + 1).map((index) => level(SHORTEST + index)));
  return withPractice(kit, block, { more: words[settings.direction] });
}
