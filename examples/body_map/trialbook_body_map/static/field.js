// A figure whose regions are tapped, beside boxes that do the same for a keyboard or a screen reader.
import { element } from "../core/client.js";

document.head.append(element("link", { rel: "stylesheet", href: new URL("field.css", import.meta.url) }));

/** [x, y, width, height, radius]. From the front, their right is on our left. */
const SHAPES = {
  head: [34, 2, 32, 36, 16], chest: [28, 42, 44, 36, 6], abdomen: [28, 80, 44, 34, 6],
  right_arm: [6, 42, 20, 76, 10], left_arm: [74, 42, 20, 76, 10], right_leg: [28, 116, 21, 82, 10], left_leg: [51, 116, 21, 82, 10],
  neck: [144, 24, 32, 22, 6], upper_back: [138, 48, 44, 32, 6], lower_back: [138, 82, 44, 32, 6],
};
const REST_OF_THE_BACK = [[146, 2, 28, 28, 14], [116, 48, 20, 70, 10], [184, 48, 20, 70, 10], [138, 116, 21, 82, 10], [161, 116, 21, 82, 10]];

function svg(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach((pair) => node.setAttribute(...pair));
  return node;
}

const shape = ([x, y, width, height, rx], more) => svg("rect", { x, y, width, height, rx, ...more });

function draw({ settings: { regions } }, host) {
  const hasBack = regions.some(([code]) => code === "neck");
  const figure = svg("svg", { viewBox: `0 0 ${hasBack ? 210 : 100} 214`, "aria-hidden": true });
  figure.append(...(hasBack ? REST_OF_THE_BACK.map((each) => shape(each)) : []));
    for (const [x, y, words] of [[50, 212, "Front"], [12, 34, "R"], [88, 34, "L"], ...(hasBack ? [[160, 212, "Back"]] : [])]) {
    figure.append(Object.assign(svg("text", { x, y }), { textContent: words }));
  }
  const paint =  () => parts.forEach(({ box, area }) => area.classList.toggle("body-marked", box.checked));
  const onchange = () => {
    paint();
    host.changed();
  };
  const parts = regions.map(([code, label]) => {
    const [box, area] = [element("input", { type: "checkbox", class: "form-check-input", onchange }), shape(SHAPES[code], { "data-region": code })];
    area.addEventListener("click", () => box.click());
    figure.append(area);
    return { code, box, area, row: element("label", { class: "form-check" }, box, element("span", { class: "form-check-label" }, label)) };
  });
  return {
    element: element("div", { class: "body-map", role: "group", ...host.labelling }, figure, element("div", {}, parts.map(({ row }) => row))),
    read: () => parts.filter(({ box }) => box.checked).map(({ code }) => code),
    write(value) {
      parts.forEach(({ code, box }) => (box.checked = Boolean(value?.includes(code))));
      paint();
    },
  };
}

export default {
  isGroup: true,
  draw,
  parse(raw, { settings: { most } }) {
    if ([raw].flat().length > most) throw new Error(`Mark at most ${most}.`);
    return [raw].flat();
  },
  describe: (value, { settings }) => value.map((code) => new Map(settings.regions).get(code)).join("; "),
};
