// Changes to a form's body: finding, naming, adding and moving its fields and sections.
import { _ } from "../../core/client.js";

const WORDING = [
  "label",
  "help",
  "message",
  "clinical_notes",
  "regulatory_notes",
  "annotations",
  "pattern",
  "default",
];

/** Every field and section, with the page or section that holds it. */
export function* walk(body) {
  for (const holder of body.pages ?? [body]) {
    for (const item of holder.items) {
      yield [item, holder];
      if (item.items) yield* walk(item);
    }
  }
}

export const holderOf = (body, wanted) => [...walk(body)].find(([item]) => item === wanted)?.[1];

export const plain = (html) =>
  new DOMParser()
    .parseFromString((html ?? "").replace(/<(?![a-z/!])/gi, "&lt;"), "text/html")
    .body.textContent.trim();

/** A name made from the label that is not among `taken`, which is in lower case. */
export function nameFrom(label, fallback, taken) {
  const words =
    plain(label)
      .normalize("NFKD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  const joined = words.slice(0, 4).join("_").slice(0, 28).replace(/_$/, "");
  const stem = /^[a-z]/.test(joined) ? joined : [fallback, joined].filter(Boolean).join("_");
  let name = stem;
  for (let number = 2; taken.has(name); number += 1) name = `${stem}_${number}`;
  return name;
}

/** Rename an item, and the references to it in its own form. */
export function rename(body, item, name) {
  const old = item.name;
  const reference = new RegExp(`(\\{\\s*(?:@?\\w+:)?(?:\\w+\\.)?)${old}(?=[.\\[\\s}])`, "g");
  const rewrite = (holder) => {
    for (const [key, value] of Object.entries(holder)) {
      if (WORDING.includes(key)) continue;
      if (key === "targets") holder[key] = value.map((each) => (each === old ? name : each));
      else if (typeof value === "string")
        holder[key] = value.replace(reference, (all, start) => start + name);
      else if (value && typeof value === "object") rewrite(value);
    }
  };
  rewrite(body);
  item.name = name;
}

/** Those of `old` that the type also has, and a start for any list of choices that it needs. */
export function settingsFor(type, old = {}) {
  const starter = () =>
    [1, 2].map((code) => ({ code: String(code), label: _("Choice {number}", { number: code }) }));
  const entries = type.controls.map(({ name, required, widget }) => [
    name,
    // Two types may use one name for different things.
    (widget === "choices") === Boolean(old[name]?.[0]?.code)
      ? old[name]
      : widget === "choices" && required
        ? starter()
        : undefined,
  ]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

export function remove(body, item) {
  const holder = holderOf(body, item);
  holder.items.splice(holder.items.indexOf(item), 1);
  const gone = [item.name, ...(item.items ? [...walk(item)].map(([inner]) => inner.name) : [])];
  if (!body.rules) return;
  // A rule goes with its last target.
  body.rules = body.rules.filter(
    (rule) => !rule.targets?.length || rule.targets.some((name) => !gone.includes(name)),
  );
  for (const rule of body.rules)
    rule.targets &&= rule.targets.filter((name) => !gone.includes(name));
}

/** One step up or down: past a field, into or out of a section, or on to the next page. */
export function move(body, item, step) {
  const holder = holderOf(body, item);
  const index = holder.items.indexOf(item);
  const neighbour = holder.items[index + step];
  const entering = (target) => [target, step > 0 ? 0 : target.items.length];
  let place;
  if (neighbour) place = neighbour.items ? entering(neighbour) : [holder, index + step];
  else if (body.pages.includes(holder)) {
    const page = body.pages[body.pages.indexOf(holder) + step];
    if (!page) return false;
    place = entering(page);
  } else {
    const outer = holderOf(body, holder);
    place = [outer, outer.items.indexOf(holder) + (step > 0 ? 1 : 0)];
  }
  holder.items.splice(index, 1);
  place[0].items.splice(place[1], 0, item);
  return true;
}

/** The item that a problem's path leads to, and the rest of the path. */
export function locate(body, path) {
  const steps = path.split(".");
  if (steps[0] === "field")
    return [
      [...walk(body)].findLast(([item]) => item.name === steps[1])?.[0],
      steps.slice(2).join("."),
    ];
  if (steps[0] !== "pages" || !body.pages[steps[1]]) return [null, path];
  let [at, rest] = [body.pages[steps[1]], steps.slice(2)];
  for (let inner; rest[0] === "items" && (inner = at.items?.find((each) => each.name === rest[1]));)
    [at, rest] = [inner, rest.slice(2)];
  return [at, rest.join(".")];
}
