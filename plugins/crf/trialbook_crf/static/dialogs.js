// The two questions that a save can raise.
import { _, element } from "../core/client.js";
import { Answers, pathOf, same } from "./answers.js";

function ask(title, content, agree) {
  return new Promise((resolve) => {
    const button = (text, style, answer) =>
      element(
        "button",
        { type: "button", class: style, onclick: () => dialog.close(answer) },
        text,
      );
    const dialog = element(
      "dialog",
      { class: "crf-dialog", "aria-label": title },
      element("h2", {}, title),
      content,
      element(
        "div",
        { class: "btn-list tb-buttons" },
        button(_("Cancel"), "btn", ""),
        button(agree, "btn btn-primary", "yes"),
      ),
    );
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
    document.querySelector("main").append(dialog);
    dialog.showModal();
  });
}

export function confirmErasing(form, paths) {
  const lines = paths.map((path) =>
    element(
      "li",
      {},
      element("b", {}, form.labelOf(path)),
      `: ${form.describe(path, form.given.at(path))}`,
    ),
  );
  const intro = element(
    "p",
    {},
    _(
      "These questions no longer apply, or are now calculated. Saving erases their answers; the audit trail keeps any that were saved.",
    ),
  );
  return ask(_("Erase hidden answers?"), [intro, element("ul", {}, lines)], _("Erase and save"));
}

/** Show both versions, and put the user's changes on top of the newer one. Nothing is saved. */
export async function reconcile(form, current) {
  const theirs = Answers.of(current);
  const isAnswer = (path) => form.nodeAt(path)?.typed_by_user;
  const mine = new Set(form.given.differences(form.stored).filter(isAnswer));
  const changedThere = new Set(theirs.differences(form.stored).filter(isAnswer));
  const takeTheirs = new Set();
  const rows = [...new Set([...changedThere, ...mine])].map((path) => {
    const clash =
      mine.has(path) && changedThere.has(path) && !same(theirs.at(path), form.given.at(path));
    const cell = (answers, isTheirs) => {
      const text = form.describe(path, answers.at(path));
      if (!clash)
        return element(
          "td",
          {},
          isTheirs === mine.has(path)
            ? element("span", { class: "tb-muted" }, text)
            : element("b", {}, text),
        );
      const choose = () => takeTheirs[isTheirs ? "add" : "delete"](path);
      const radio = element("input", {
        type: "radio",
        class: "form-check-input me-2",
        name: path,
        checked: !isTheirs,
        onchange: choose,
      });
      return element("td", {}, element("label", {}, radio, text));
    };
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, form.labelOf(path)),
      cell(theirs, true),
      cell(form.given, false),
    );
  });
  const head = element(
    "tr",
    {},
    [_("Field"), _("Saved meanwhile"), _("On your page")].map((text) =>
      element("th", { scope: "col" }, text),
    ),
  );
  const intro = element(
    "p",
    {},
    _(
      "Nothing of yours was saved, and nothing is lost. Values in bold are kept. Where you both changed a field, choose one.",
    ),
  );
  const table = element(
    "table",
    { class: "table" },
    element("thead", {}, head),
    element("tbody", {}, rows),
  );
  if (!(await ask(_("Someone else changed this form"), [intro, table], _("Combine and review"))))
    return false;

  const merged = theirs.copy();
  const kept = [...mine].filter((path) => !takeTheirs.has(path));
  kept.forEach((path) => merged.put(path, form.given.at(path)));
  rescueRows(form, merged, theirs, kept);
  mergeRows(form, merged, Object.keys(current.retired));
  form.rebase(current);
  form.given = merged;
  form.touched = new Set(kept);
  return true;
}

/** A row that one side removed and the other changed comes back whole, not as one stray answer. */
function rescueRows(form, merged, theirs, kept) {
  for (const node of form.nodes.values()) {
    for (const rows of node.repeat ? form.stored.places(node) : []) {
      const path = pathOf(node, rows);
      for (const id of form.stored.values.get(path) ?? []) {
        const holders = [theirs, form.given].filter((side) => side.values.get(path)?.includes(id));
        const inRow = (inner) => inner.startsWith(`${path}.${id}.`);
        const isAnswer = (inner) => inRow(inner) && form.nodeAt(inner).typed_by_user;
        if (holders.length !== 1 || !merged.paths.some(isAnswer)) continue;
        for (const inner of holders[0].paths.filter(inRow)) {
          merged.put(inner, holders[0].at(inner));
          kept.push(inner);
        }
      }
    }
  }
}

/** A row that either side added or still uses stays. The server drops those left empty. */
function mergeRows(form, merged, retired) {
  for (const node of form.nodes.values()) {
    for (const rows of node.repeat ? merged.places(node) : []) {
      const path = pathOf(node, rows);
      const ids = new Set([...(merged.values.get(path) ?? []), ...form.rowsOf(path)]);
      const inUse = [...merged.paths, ...retired];
      merged.put(path, [
        [...ids].filter((id) => inUse.some((inner) => inner.startsWith(`${path}.${id}.`))),
      ]);
    }
  }
}
