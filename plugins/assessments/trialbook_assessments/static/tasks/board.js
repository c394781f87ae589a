// Things at places on a square, which are tapped, or reached with the arrow keys.
import { element } from "../../core/client.js";
import { onKeys, pressable } from "./kit.js";

const WAYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Each spot is {x, y, text?, label?}, in hundredths. `hear` gets its index and the press. */
export function board(style, spots, signal, hear) {
  const buttons = spots.map((spot, index) => {
    const button = pressable({ "aria-label": spot.label }, spot.text, (press) => hear(index, press), [" "]);
    Object.assign(button.style, { left: `${spot.x}%`, top: `${spot.y}%` });
    return button;
  });
  // In reading order, so that Tab gives no sequence away.
  const order = [...spots.keys()].sort((a, b) => spots[a].y - spots[b].y || spots[a].x - spots[b].x);
  const move = ([right, down]) => {
    const from = spots[buttons.indexOf(document.activeElement)];
    const along = (index) => (spots[index].x - from.x) * right + (spots[index].y - from.y) * down;
    const cost = (index) => along(index) + 2 * Math.abs((spots[index].x - from.x) * down - (spots[index].y - from.y) * right);
    const [next] = from ? order.filter((index) => along(index) > 4).sort((a, b) => cost(a) - cost(b)) : order;
    buttons[next]?.focus();
  };
  onKeys(signal, Object.fromEntries(Object.entries(WAYS).map(([key, way]) => [key, () => move(way)])));
  return { buttons, element: element("div", { class: `task-board ${style}` }, order.map((index) => buttons[index])) };
}
