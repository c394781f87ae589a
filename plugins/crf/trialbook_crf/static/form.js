// The state of an open entry: what was stored, what has been typed, and what logic makes of it.
import { _, request } from "../core/client.js";
import { Answers, pathOf, same } from "./answers.js";
import { Evaluation, linkNodes } from "./evaluation.js";

export const newRowId = () =>
  Array.from(crypto.getRandomValues(new Uint8Array(4)), (byte) =>
    byte.toString(16).padStart(2, "0"),
  ).join("");

/** A layout that a device stored before rows had titles lacks one. */
export const rowTitle = (section, number) =>
  (section.row_title ?? `${section.text} {n}`).replaceAll("{n}", number);

export class Form {
  static async load(definition) {
    const types = new Map();
    await Promise.all(
      Object.entries(definition.modules).map(async ([name, address]) => {
        const [url, exported] = address.split("#");
        // Relative to this module, whose address may have a version: no module must load twice.
        types.set(name, (await import(url.replace(/^\/static\//, "../")))[exported]);
      }),
    );
    return new Form(definition, types);
  }

  constructor(definition, types) {
    Object.assign(this, { definition, types, nodes: linkNodes(definition), openedAt: Date.now() });
    for (const node of this.nodes.values())
      if (node.type === "lookup") node.options = definition.options?.[node.settings.options];
    this.touched = new Set();
    /** The server's objections to the last save, by path. */
    this.problems = new Map();
    this.onChange = () => {};
    this.beforeSave = [];
    /** By path: each field on the page, and the places in labels where some are drawn. */
    this.fieldViews = new Map();
    this.slots = new Map();
    this.serverResults = definition.server_results;
    const base = (node) => `${definition.url}/fields/${node.name}`;
    /** How fields reach the server. A preview has its own. */
    this.transport = {
      search: (node, q) =>
        request(
          `${base(node)}/options?${new URLSearchParams({ q, language: definition.language })}`,
        ),
      fileUrl: (node, value) => `${base(node)}/files/${value.id}`,
      upload(node, file, name) {
        const body = new FormData();
        body.append("file", file, name);
        return request(`${base(node)}/files`, body);
      },
    };
    this.rebase(definition.entry);
    this.given = this.stored.copy();
    this.evaluate();
  }

  rebase(entry) {
    this.entry = entry;
    this.stored = Answers.of(entry);
    this.storedHidden = new Set(entry.hidden);
  }

  /** The site's wall clock, carried forward from when the page was served. */
  now() {
    const served = Date.parse(`${this.definition.now.replace(" ", "T")}Z`);
    return new Date(served + Date.now() - this.openedAt)
      .toISOString()
      .slice(0, 19)
      .replace("T", " ");
  }

  nodeAt(path) {
    return this.nodes.get(path.split(".").at(-1));
  }

  rowsAt(path) {
    return path.split(".").filter((step, index) => index % 2);
  }

  isChanged(path) {
    return !same(this.given.at(path), this.stored.at(path));
  }

  get isDirty() {
    return [...this.touched].some((path) => this.isChanged(path));
  }

  evaluate() {
    const { editable } = this.definition;
    const isNew = !this.entry.revision;
    this.result = new Evaluation(this, this.given, {
      keepsHidden: (path) => !editable || (this.storedHidden.has(path) && !this.isChanged(path)),
      wasCalculated: (path) => this.entry.calculated.includes(path) && !this.touched.has(path),
      takesDefault: (node, rows) => {
        const path = pathOf(node, rows);
        const newRow = !this.stored.places(node).some((place) => same(place, rows));
        return (
          editable && !this.touched.has(path) && (isNew || newRow || this.storedHidden.has(path))
        );
      },
      // Until something is typed, a saved form shows its stored results and not fresh ones.
      calculates: editable && (isNew || this.touched.size > 0),
    });
  }

  set(path, answer) {
    this.given.put(path, answer);
    this.touched.add(path);
    this.problems.delete(path);
    this.evaluate();
    this.onChange();
    if (this.serverResults) this.askServer();
  }

  /** Take back what was typed into a field since the page was opened. */
  undo(path) {
    this.set(path, this.stored.at(path));
    this.touched.delete(path);
    this.evaluate();
    this.onChange();
  }

  /** Logic that reads what this user may not see is run by the server. */
  serverResult(key, path) {
    const byPath = this.serverResults?.[key] ?? {};
    return Object.hasOwn(byPath, path) ? byPath[path] : null;
  }

  askServer() {
    clearTimeout(this.question);
    const question = setTimeout(async () => {
      const reply = await request(`${this.definition.url}/preview`, this.changes());
      if (!reply.ok || question !== this.question) return;
      this.serverResults = reply.data.results;
      this.evaluate();
      this.onChange();
    }, 150);
    this.question = question;
  }

  rowsOf(path) {
    return this.given.values.get(path) ?? [];
  }

  removeRow(path, id) {
    for (const inner of this.given.paths) {
      if (inner.startsWith(`${path}.${id}.`)) this.given.put(inner, []);
    }
    this.set(path, [this.rowsOf(path).filter((other) => other !== id)]);
  }

  /** The body of a save: only what differs from the stored entry, and the defaults on show. */
  changes() {
    const [answers, missing] = [new Map(), new Map()];
    const live = new Set(
      [...this.nodes.values()].flatMap((node) =>
        this.given.places(node).map((rows) => pathOf(node, rows)),
      ),
    );
    for (const path of new Set([
      ...this.given.differences(this.stored),
      ...this.touched,
      ...this.result.defaulted,
    ])) {
      if (!live.has(path) || this.result.calculated.has(path)) continue;
      const [node, rows] = [this.nodeAt(path), this.rowsAt(path)];
      const defaulted = this.result.defaulted.has(path);
      // The server supplies its own defaults where nobody can type.
      if (node.concealed || (node.type && this.result.isDisabled(node, rows) && defaulted))
        continue;
      if (this.result.lapsed.has(path) && !defaulted) continue;
      const [value, code, text] = (defaulted ? this.result.answers : this.given).at(path);
      if (text !== null) continue;
      if (code === null) answers.set(path, value);
      else missing.set(path, code);
    }
    return {
      revision: this.entry.revision,
      release: this.entry.release,
      answers: Object.fromEntries(answers),
      missing: Object.fromEntries(missing),
    };
  }

  /** A message from the server, in the language of the page. */
  worded(message) {
    const { messages } = this.definition;
    return Object.hasOwn(messages, message) ? messages[message] : _(message);
  }

  /** Whether anything has been entered in a row, under this version or an earlier one. */
  isFilled(row) {
    return [...this.given.paths, ...Object.keys(this.entry.retired)].some((path) =>
      path.startsWith(`${row}.`),
    );
  }

  /** An answer in words. */
  describe(path, [value, code, text]) {
    const node = this.nodeAt(path);
    if (code !== null)
      return _("Missing: {label}", { label: new Map(node.missing_codes).get(code) });
    if (value === null) return text ?? _("(empty)");
    const { entry, rendered } = this.definition;
    if (Object.hasOwn(rendered, path) && same(entry.answers[path], value)) return rendered[path];
    return (
      this.types.get(node.type).describe?.(value, node) ??
      (typeof value === "string" ? value : JSON.stringify(value))
    );
  }

  labelOf(path) {
    const node = this.nodeAt(path);
    if (!node) return "";
    const rows = this.rowsAt(path);
    const steps = node.within.map(
      (section, index) =>
        rowTitle(section, this.rowsOf(pathOf(section, rows)).indexOf(rows[index]) + 1 || _("(another row)")),
    );
    return [...steps, node.text].join(", ");
  }
}
