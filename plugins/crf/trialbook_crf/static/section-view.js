// Sections, and the rows of those that repeat.
import { _, element } from "../core/client.js";
import { pathOf } from "./answers.js";
import { FieldView, formatted } from "./field-view.js";
import { newRowId } from "./form.js";

export class ItemsView {
  constructor(form, nodes, rows) {
    this.views = nodes.map(
      (node) =>
        new (node.type ? FieldView : node.repeat ? RepeatView : SectionView)(form, node, rows),
    );
    this.element = element(
      "div",
      {},
      this.views.map((view) => view.element),
    );
  }

  /** Gives whether anything is on show. */
  update() {
    return this.views.map((view) => view.update()).includes(true);
  }
}

function frame(node, path, ...content) {
  let depth = 2;
  for (let outer = node.parent; outer; outer = outer.parent) depth += 1;
  return element(
    "div",
    { class: "crf-section", "data-field": path },
    node.label &&
      formatted(
        "div",
        { class: "crf-heading", role: "heading", "aria-level": Math.min(depth, 6) },
        node.label,
      ),
    node.help && formatted("div", { class: "crf-section-help tb-hint" }, node.help),
    ...content,
  );
}

class SectionView {
  constructor(form, node, rows) {
    this.items = new ItemsView(form, node.items, rows);
    this.element = frame(node, pathOf(node, rows), this.items.element);
  }

  update() {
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
      "+ Add",
    );
    this.element = frame(
      node,
      this.path,
      this.list,
      element("div", { class: "crf-row-foot" }, this.adder, this.messages),
    );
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
