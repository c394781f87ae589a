// The library and the timeline, whose rows can be dragged, or moved from the keyboard.
import { _, element } from "../../core/client.js";
import { tool } from "../../core/editor/parts.js";
import Sortable from "../../theme/vendor/sortable.js";

const DRAGGING = { animation: 120, forceFallback: true, fallbackOnBody: true, fallbackTolerance: 4, emptyInsertThreshold: 24 };
const entries = new WeakMap();
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const duration = (seconds) => (seconds % 60 ? _("{count} s", { count: seconds }) : _("{count} min", { count: seconds / 60 }));
const words = (label, notes) => [element("b", { dir: "auto" }, label), element("small", {}, notes.filter(Boolean).join(" · "))];

export function drawLibrary(list, query, builder) {
  const matches = (entry) => folded(query).split(/\s+/).every((word) => folded([entry.label, ...entry.about, entry.description].join(" ")).includes(word));
  const row = (entry) => {
    const notes = [...entry.about, entry.minutes && duration(entry.minutes * 60)];
    const item = element("li", { class: "battery-row" }, element("button", { type: "button", title: entry.description, "aria-label": _("Add {item}", { item: entry.label }), onclick: () => builder.add(entry) }, words(entry.label, notes)));
    entries.set(item, entry);
    return item;
  };
  list.replaceChildren(...builder.library.filter(matches).map(row));
}

export function drawTimeline(list, builder) {
  const hadFocus = list.contains(document.activeElement);
  const row = (step, index) => {
    const { label: item } = builder.entryOf(step);
    const onkeydown = (event) => {
      const way = event.altKey && { ArrowUp: -1, ArrowDown: 1 }[event.key];
      if (!way) return;
      event.preventDefault();
      builder.move(index, index + way);
    };
    const notes = [duration(builder.secondsOf(step)), step.is_optional ? _("Optional") : _("Required"), step.branches?.length && _("Only for some")];
    const problems = builder.problemsOf(step).map(({ message }) => element("small", { class: "tb-error" }, message));
    return element(
      "li",
      { class: "battery-row" },
      element("button", { type: "button", "aria-current": String(step === builder.chosen), onclick: () => builder.choose(step), onkeydown }, words(`${index + 1}. ${item}`, notes), problems),
      tool("up", _("Move {item} up", { item }), () => builder.move(index, index - 1)),
      tool("down", _("Move {item} down", { item }), () => builder.move(index, index + 1)),
      tool("remove", _("Remove {item}", { item }), () => builder.remove(index)),
    );
  };
  // A row that is replaced under the pointer would lose its click, or its drag.
  const state = JSON.stringify(builder.steps.map((step) => [step, builder.entryOf(step), builder.problemsOf(step), step === builder.chosen]));
  if (state === entries.get(list)) return;
  entries.set(list, state);
  list.replaceChildren(...builder.steps.map(row));
  if (hadFocus) list.querySelector("[aria-current=true]")?.focus();
}

export function enableDragging(library, timeline, builder) {
  Sortable.create(library, { ...DRAGGING, group: { name: "steps", pull: "clone", put: false }, sort: false });
  Sortable.create(timeline, {
    ...DRAGGING,
    group: { name: "steps", pull: false },
    onUpdate: ({ oldIndex, newIndex }) => builder.move(oldIndex, newIndex),
    onAdd({ item, clone, newIndex }) {
      clone.replaceWith(item);
      builder.add(entries.get(item), newIndex);
    },
  });
}
