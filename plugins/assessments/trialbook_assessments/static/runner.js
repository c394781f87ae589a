// Takes someone through a battery, from a checkpoint. The app and the builder's preview both use it.
import { _, element } from "../core/client.js";
import { forLogic } from "../crf/evaluation.js";
import { filling } from "../portal/filling.js";
import { button, notice } from "../portal/ui.js";
import { frameWith } from "./frames.js";
import { asText, isGiven } from "./progress.js";

document.head.append(element("link", { rel: "stylesheet", href: new URL("runner.css", import.meta.url) }));

/** Counts only the time for which the page is on show. */
function useClock(before) {
  let [total, since] = [before, performance.now()];
  const read = (wasOnShow = !document.hidden) => {
    const now = performance.now();
    [total, since] = [total + (wasOnShow ? now - since : 0), now];
    return Math.round(total);
  };
  document.addEventListener("visibilitychange", () => read(document.hidden));
  return read;
}

export class Runner {
  /**
   * `send(kind, body, checkpoint, options)` resolves once both are on the device, and with no kind
   * keeps the checkpoint alone. `session` is for forms. `corner` is a button for the top bar.
   */
  constructor({ battery, checkpoint, references, session, send, corner }) {
    Object.assign(this, { battery, checkpoint, references, session, transmit: send, elapsed: useClock(checkpoint.elapsed_ms) });
    this.heading = element("h1", { tabindex: -1, dir: "auto" });
    this.bar = element("progress", { max: battery.steps.length, "aria-label": _("Progress") });
    this.body = element("div", { class: "sitting-body" });
    this.element = element("div", { class: "sitting", "data-steady": true }, element("div", { class: "sitting-top" }, this.heading, corner, this.bar), this.body);
  }

  send(kind, body, options) {
    this.checkpoint.elapsed_ms = this.elapsed();
    return this.transmit(kind, { sitting: this.checkpoint.uid, ...body }, structuredClone(this.checkpoint), options);
  }

  /** Gives how it ended. */
  async run() {
    const { battery, checkpoint } = this;
    let state = "complete";
    for (const [place, step] of battery.steps.entries()) {
      if (Object.hasOwn(checkpoint.outcomes, step.name)) continue;
      if (!(await isGiven(step, checkpoint))) {
        await this.finish(step, "passed");
      } else if (this.elapsed() > battery.delivery.time_limit * 60_000) {
        state = "timed_out";
        break;
      } else {
        this.bar.value = place;
        this.heading.textContent = step.title;
        await Promise.race([this.take(step), new Promise((resolve) => (this.skip = () => resolve(this.finish(step, "skipped"))))]);
      }
    }
    Object.assign(checkpoint, { state, values: {} });
    await this.send("end", { state });
    return state;
  }

  async finish(step, outcome, { read = () => null, keeps, ...body } = {}) {
    const { checkpoint } = this;
    checkpoint.outcomes[step.name] = outcome;
    for (const key of step.read) checkpoint.values[`${step.name}.${key}`] = read(key);
    await this.send("step", { step: step.name, outcome, elapsed_ms: this.elapsed(), ...body }, { keeps });
  }

  show(...content) {
    this.body.replaceChildren(...content.flat());
    scrollTo(0, 0);
    this.heading.focus({ preventScroll: true });
  }

  /** Gives the index of the button that is pressed. */
  ask(content, ...labels) {
    return new Promise((resolve) => {
      const buttons = labels.map((label, index) => button(label, () => resolve(index), index ? "" : "btn-primary"));
      this.show(content, element("div", { class: "app-bar" }, buttons));
    });
  }

  async take(step) {
    if (!(step.task || step.form || "html" in step)) return this.rest(step);
    if (step.is_optional && (await this.ask(element("p", {}, _("This part is optional.")), _("Begin"), _("Skip")))) return this.finish(step, "skipped");
    if (step.task) return this.play(step);
    if (step.form) return new Promise((resolve, reject) => this.fill(step, resolve).catch(reject));
    const prose = element("div", { class: "card card-body tb-prose", dir: "auto" });
    prose.innerHTML = step.html; // made harmless by the server
    await this.ask(prose, _("Continue"));
    return this.finish(step, "done");
  }

  async rest(step) {
    const [until, clock] = [Date.now() + step.seconds * 1000, element("p", { class: "tb-figure", role: "timer" })];
    const pressed = this.ask(element("div", { class: "card card-body text-center" }, element("p", {}, _("Rest for a moment.")), clock), _("Continue"));
    const next = this.body.querySelector("button");
    const tick = () => {
      const left = Math.max(0, Math.ceil((until - Date.now()) / 1000));
      clock.textContent = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
      next.disabled = left > 0 && !step.is_optional;
      if (left && clock.isConnected) setTimeout(tick, 200);
    };
    tick();
    await pressed;
    return this.finish(step, Date.now() < until && step.is_optional ? "skipped" : "done");
  }

  async fill(step, done) {
    const { uid, release } = this.checkpoint;
    const submit = async (body, sheet, keeps) => {
      const read = (key) => {
        const [[name, part], values] = [key.split("."), sheet.values()];
        const value = Object.hasOwn(values, name) ? values[name] : null;
        return forLogic(part ? value?.[part] : value);
      };
      done(await this.finish(step, "done", { ...body, read, keeps }));
    };
    const about = { ...step, release, references: this.references[step.form], draft: `assessments/${uid}/${step.name}` };
    this.show(await filling(this.session, { ...about, label: _("Continue"), submit, redraw: () => this.fill(step, done) }));
  }

  /** An interrupted task begins again, with other stimuli. The trials of each attempt are kept. */
  async play(step) {
    const { checkpoint } = this;
    const attempt = (checkpoint.attempts[step.name] = (Object.hasOwn(checkpoint.attempts, step.name) ? checkpoint.attempts[step.name] : 0) + 1);
    // Another device or tab can be at the same attempt, and their trials must not mix.
    const [run, trials, writes] = [crypto.randomUUID().slice(0, 8), [], []];
    try {
      await this.send(null);
      await new Promise((onEnd, onFault) => {
        const onTrial = (data, timing) => {
          const body = { step: step.name, attempt, run, number: trials.length, data, timing: { ...timing } };
          trials.push(JSON.parse(data));
          writes.push(this.send("trial", body, { isQuiet: true }));
          writes.at(-1).catch(onFault);
        };
        const job = { task: step.task, seed: `${checkpoint.seed}/${step.name}/${attempt}`, onTrial, onEnd, onFault };
        const { lang, dir } = document.documentElement;
        this.show(frameWith(new URL("stage.js", import.meta.url), job, { lang, dir, title: step.title, style: "sitting-stage" }));
      });
      await Promise.all(writes);
    } catch (error) {
      console.error(error);
      await this.ask(notice("red", _("This task stopped. If the device is full, free some space. What you did before it is safe.")), _("Try again"));
      return this.play(step);
    }
    this.show();
    const scores = await provisionalScores(step.task, trials);
    return this.finish(step, "done", { attempt, run, trials: trials.length, scores, read: (key) => scores[key] ?? null });
  }
}

async function provisionalScores({ name, scorer, scores, settings, version }, trials) {
  try {
    const values = scorer && (await import(scorer))[name](trials, settings, version);
    return values ? Object.fromEntries(scores.map((each) => [each, asText(values[each])])) : {};
  } catch (error) {
    console.error(error); // the server still has the trials
    return {};
  }
}
