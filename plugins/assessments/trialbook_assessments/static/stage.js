// Runs one task in a frame of its own. frames.js puts `job` on the window and then loads this.
import { refreshRate, Stopwatch } from "./timing.js";

const { task, seed, onTrial, onEnd, onFault } = window.job;
const address = (path) => new URL(path, import.meta.url).href;

const load = (url) =>
  new Promise((onload, onerror) => {
    const [tag, values] = url.endsWith(".css") ? ["link", { rel: "stylesheet", href: url }] : ["script", { src: url }];
    document.head.append(Object.assign(document.createElement(tag), values, { onload, onerror }));
  });

/** The experiment's own `on_finish` is not run: it would send the data elsewhere, or leave the page. */
function listening(initJsPsych, stopwatch) {
  return (options = {}) => {
    const { display_element: id } = options;
    if (typeof id === "string" && !document.getElementById(id)) document.body.append(Object.assign(document.createElement("div"), { id }));
    return initJsPsych({
      ...options,
      on_trial_start(trial) {
        stopwatch.start();
        options.on_trial_start?.(trial);
      },
      on_data_update(data) {
        options.on_data_update?.(data);
        onTrial(JSON.stringify(data), stopwatch.read());
      },
      on_finish: () => onEnd(),
    });
  };
}

addEventListener("error", ({ error }) => onFault(error));
addEventListener("unhandledrejection", ({ reason }) => onFault(reason));
await Promise.all(["jspsych.css", "jspsych.js"].map((name) => load(address(`../theme/vendor/jspsych/${name}`))));
// This seeds Math.random itself, so it holds for whatever an experiment shuffles with.
initJsPsych().randomization.setSeed(seed);
window.initJsPsych = listening(initJsPsych, new Stopwatch(await refreshRate()));
window.trialbook = { settings: task.settings, words: task.words };
// Stimuli are found beside the experiment's last script, as they were beside its page.
document.head.append(Object.assign(document.createElement("base"), { href: task.module || task.scripts.at(-1) }));
for (const url of task.scripts) await load(url);
focus();
if (task.module) {
  const [{ default: timeline }] = await Promise.all([import(task.module), load(address("tasks/tasks.css"))]);
  const jsPsych = initJsPsych();
  await jsPsych.run(timeline({ jsPsych, ...window.trialbook }));
}
