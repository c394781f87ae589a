// Plays the ten tasks from what is on the screen. It runs in the page, so that a busy machine
// cannot make it late. It gets the third item after each message wrong, and recalls up to three.
if (location.pathname === "/portal/stage") {
  const [seen, all] = [new WeakSet(), (selector) => [...document.querySelectorAll(selector)]];
  const fresh = (selector) => all(selector).find((each) => !seen.has(each) && seen.add(each));
  const setting = (name) => sessionStorage.getItem(`player ${name}`);
  const tap = (button) => button.dispatchEvent(new PointerEvent("pointerdown", { isPrimary: true, pointerType: "touch", bubbles: true }));
  const type = (key, target = document.body) => target.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  const press = (button, key) => (setting("by") === "key" ? type(key ?? " ", key ? document.body : button) : tap(button));
  const INKS = ["rgb(255, 77, 77)", "rgb(34, 197, 94)", "rgb(77, 148, 255)", "rgb(255, 230, 0)"];
  let [count, letters, shown, lit] = [0, [], [], null];

  /** The index of the right button, or null for none, and whether it is the harder kind. */
  function solve(stimulus) {
    const is = (name) => stimulus.classList.contains(`task-${name}`);
    if (is("shape")) return [is("circle") ? 0 : null];
    if (is("boxes")) return [stimulus.firstChild.firstChild ? 0 : 1];
    if (is("arrows")) {
      const ways = [...stimulus.querySelectorAll("path")].map((each) => each.getAttribute("d").startsWith("M3"));
      return [Number(ways[2]), ways[2] !== ways[0]];
    }
    if (is("slate")) {
      const ink = INKS.indexOf(getComputedStyle(stimulus.firstChild).color);
      return [ink, !all(".task-pad button")[ink].textContent.endsWith(stimulus.textContent)];
    }
    if (is("letter")) return [letters.push(stimulus.textContent) && letters.at(-3) === letters.at(-1) ? 0 : null];
    return [all(".task-key path").findIndex((each) => each.getAttribute("d") === stimulus.firstChild.getAttribute("d"))];
  }

  function respond(stimulus) {
    const buttons = all(".task-pad button");
    let [index, isHard] = solve(stimulus);
    if ((count += 1) === 3) index = buttons.length > 1 ? (index + 1) % buttons.length : index === null ? 0 : null;
    if (count > Number(setting("most") ?? Infinity)) return stimulus.classList.add("unanswered");
    if (index === null) return;
    const key = { 1: " ", 2: ["ArrowLeft", "ArrowRight"][index] }[buttons.length] ?? String(index + 1);
    setTimeout(() => stimulus.ownerDocument.contains(buttons[index]) && press(buttons[index], key), isHard ? 330 : 180);
  }

  function recall() {
    const items = setting("order") === "backward" ? shown.reverse() : shown;
    for (const item of items.slice(0, 3)) item instanceof Element ? press(item) : press(all(".task-pad-9 button")[item - 1], item);
    press(document.querySelector(".task-tools .task-start"), "Enter");
    shown = [];
  }

  function connect(buttons) {
    const hasLetters = buttons.some((each) => each.textContent === "A");
    const rank = ({ textContent: text }) => (Number(text) ? Number(text) * 2 : (text.charCodeAt(0) - 64) * 2 + 1);
    buttons.sort((a, b) => rank(a) - rank(b));
    const taps = hasLetters ? [buttons[0], buttons[2], ...buttons.slice(1)] : buttons;
    taps.forEach((button, index) => setTimeout(() => press(button), 60 * (index + 1)));
  }

  new MutationObserver(() => {
    if (setting("is off")) return;
    const start = fresh(".task-message .task-start:enabled");
    if (start) [count, letters] = [0, []];
    if (start) start.click();
    const stimulus = fresh(".task > .task-field > :is(.task-shape, .task-boxes:has(.task-shape), .task-arrows, .task-slate:has(span), .task-letter, .task-sign)");
    if (stimulus) respond(stimulus);
    const [digit, block] = [fresh(".task-watching .task-field > span"), document.querySelector(".task-watching .task-lit")];
    if (digit || (block && block !== lit)) shown.push(digit?.textContent ?? block);
    lit = block;
    if (fresh(".task:not(.task-watching) > .task-recall")) recall();
    if (fresh(".task-circles")) connect(all(".task-circles button"));
  }).observe(document, { subtree: true, childList: true, attributes: true });
}
