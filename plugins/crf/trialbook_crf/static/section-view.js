// Sections, and the rows of those that repeat.
import { _, element } from "../core/client.js";
import { pathOf } from "./answers.js";
import { FieldView, formatted } from "./field-view.js";
import { newRowId } from "./form.js";
import { Wording } from "./wording.js";

const codesOf = (node) =>
  JSON.stringify(node.settings.choices.map(({ code, label }) => [code, label]));
const fitsGrid = (node) =>
  Boolean(node?.grid) && ["radio", "checkbox"].includes(node.type) && !node.withheld;

/** Give each field of a grid the first of them, whose choices head the columns. */
function markGrids(nodes) {
  nodes.forEach((node, index) => {
    const before = nodes[index - 1];
    if (!fitsGrid(node)) return;
    const continues =
      fitsGrid(before) && before.grid === node.grid && codesOf(before) === codesOf(node);
    node.gridHead = continues ? before.gridHead : node;
  });
}

function drawGridHead(node) {
  const names = node.settings.choices.map((choice) => element("span", {}, choice.label));
  return element(
    "div",
    { class: "crf-grid-head", "aria-hidden": "true" },
    element("div", { class: "crf-scale" }, names),
  );
}

export class ItemsView {
  constructor(form, nodes, rows) {
    markGrids(nodes);
    this.heads = new Map(
      nodes.filter((node) => node.gridHead === node).map((node) => [node, drawGridHead(node)]),
    );
    this.views = nodes.map(
      (node) =>
        new (node.type ? FieldView : node.repeat ? RepeatView : SectionView)(form, node, rows),
    );
    this.element = element(
      "div",
      {},
      this.views.flatMap((view) => [this.heads.get(view.node) ?? "", view.element]),
    );
  }

  /** Gives whether anything is on show. */
  update() {
    const shown = this.views.filter((view) => view.update());
    for (const [first, head] of this.heads)
      head.hidden = !shown.some((view) => view.node?.gridHead === first);
    return shown.length > 0;
  }
}

/** Gives its element, and its wording. */
function frame(form, node, rows, ...content) {
  let depth = 2;
  for (let outer = node.parent; outer; outer = outer.parent) depth += 1;
  const heading = { class: "crf-heading", role: "heading", "aria-level": Math.min(depth, 6) };
  const texts = [
    node.label && formatted("div", heading, node.label),
    node.help && formatted("div", { class: "crf-section-help tb-hint" }, node.help),
  ].filter(Boolean);
  return {
    element: element(
      "div",
      { class: "crf-section", "data-field": pathOf(node, rows) },
      ...texts,
      ...content,
    ),
    wording: new Wording(form, node, rows, texts),
  };
}

class SectionView {
  constructor(form, node, rows) {
    this.items = new ItemsView(form, node.items, rows);
    Object.assign(this, frame(form, node, rows, this.items.element));
  }

  update() {
    this.wording.update();
    this.element.hidden = !this.items.update();
    return !this.element.hidden;
  }
}

class RepeatView {
  constructor(form, node, rows) {
    Object.assign(this, { form, node, rows, path: pathOf(node, rows), views: new Map() });
    this.list = element("div");
    this.messages = element("div", { "aria-live": "polite" });
    this.adder = element(
      "button",
      {
        type: "button",
        class: "btn btn-sm",
        "aria-label": _("Add to {item}", { item: node.text }),
        onclick: () => this.add(),
      },
      `+ ${_("Add")}`,
    );
    const foot = element("div", { class: "crf-row-foot" }, this.adder, this.messages);
    Object.assign(this, frame(form, node, rows, this.list, foot));
    // Empty rows invite the minimum. The server drops any that stay empty.
    const lacking = form.definition.editable ? node.repeat.min - form.rowsOf(this.path).length : 0;
    if (lacking > 0) {
      form.given.put(this.path, [
        [...form.rowsOf(this.path), ...Array.from({ length: lacking }, newRowId)],
      ]);
      form.evaluate();
    }
  }

  add() {
    const id = newRowId();
    this.form.set(this.path, [[...this.form.rowsOf(this.path), id]]);
    this.views
      .get(id)
      .items.element.querySelector("input:enabled, select:enabled, textarea:enabled")
      ?.focus();
  }

  remove(id) {
    const filled = this.form.isFilled(`${this.path}.${id}`);
    if (filled && !confirm(_("Remove this row and its answers?"))) return;
    this.form.removeRow(this.path, id);
    this.adder.focus();
  }

  drawRow(id) {
    const items = new ItemsView(this.form, this.node.items, [...this.rows, id]);
    const title = element("b");
    const remover = element(
      "button",
      { type: "button", class: "crf-link", onclick: () => this.remove(id) },
      _("Remove"),
    );
    const row = element(
      "div",
      { class: "crf-row", role: "group" },
      element("div", { class: "crf-row-head" }, title, remover),
      items.element,
    );
    this.list.append(row);
    return { items, title, remover, element: row };
  }

  update() {
    const { form, node, rows } = this;
    this.wording.update();
    const ids = form.rowsOf(this.path);
    for (const [id, view] of this.views) {
      if (!ids.includes(id)) {
        view.element.remove();
        this.views.delete(id);
      }
    }
    const shown = form.result.isShown(node, rows);
    const open = shown && form.definition.editable && !form.result.isDisabled(node, rows);
    const rowsShown = ids.map((id, index) => {
      if (!this.views.has(id)) this.views.set(id, this.drawRow(id));
      const view = this.views.get(id);
      view.title.textContent = _("{done} of {total}", { done: index + 1, total: ids.length });
      view.element.setAttribute("aria-label", `${node.text} ${index + 1}`);
      view.remover.setAttribute(
        "aria-label",
        _("Remove {item} {index}", { item: node.text, index: index + 1 }),
      );
      view.remover.hidden = !open;
      return view.items.update();
    });
    this.adder.hidden = !open || ids.length >= node.repeat.max;
    const problems = (form.problems.get(this.path) ?? []).map((message) =>
      element("p", { class: "tb-error" }, message),
    );
    this.messages.replaceChildren(
      ...problems,
      ids.length || open ? "" : element("span", { class: "tb-muted" }, _("None")),
    );
    this.element.classList.toggle("crf-invalid", problems.length > 0);
    this.element.hidden = !(shown || rowsShown.includes(true) || problems.length);
    return !this.element.hidden;
  }
}
