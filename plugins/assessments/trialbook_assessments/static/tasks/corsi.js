import { element } from "../../core/client.js";
import { board } from "./board.js";
import { spanTimeline } from "./span.js";

/** Blocks 1 to 9. The layout is our own. */
const PLACES = [[16, 14], [55, 11], [86, 24], [38, 37], [12, 55], [68, 50], [44, 70], [88, 78], [20, 88]];

export default (kit) =>
  spanTimeline(kit, (signal, add) => {
    const spots = PLACES.map(([x, y], index) => ({ x, y, label: `${kit.words.block} ${index + 1}` }));
    const { element: blocks, buttons } = board("task-blocks", spots, signal, (index) => add(index + 1));
    const light = (item) => buttons.forEach((button, index) => button.classList.toggle("task-lit", index + 1 === item));
    const count = element("div", { class: "task-status" });
    return {
      element: element("div", { class: "task-recall" }, blocks, count),
      light,
      echo(given) {
        light(given.at(-1));
        count.textContent = "●".repeat(given.length);
      },
    };
  });
