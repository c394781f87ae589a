// What the screen and the window did while a trial ran.

const rounded = (ms) => Math.round(ms * 10) / 10;
export const nextFrame = () => new Promise(requestAnimationFrame);

/** In hertz, from the median of some frames. */
export async function refreshRate() {
  const gaps = [];
  for (let last = await nextFrame(); gaps.length < 15; ) gaps.push(-last + (last = await nextFrame()));
  return rounded(1000 / Math.max(1, gaps.sort((a, b) => a - b)[7]));
}

export class Stopwatch {
  constructor(refreshHz) {
    this.refreshHz = refreshHz;
    this.start();
    const count = (time) => {
      this.longest = Math.max(this.longest, time - this.last);
      Object.assign(this, { last: time, frames: this.frames + 1 });
      requestAnimationFrame(count);
    };
    requestAnimationFrame(count);
    addEventListener("blur", () => (this.lostFocus = true));
    document.addEventListener("visibilitychange", () => (this.wasHidden ||= document.hidden));
  }

  start() {
    const now = performance.now();
    Object.assign(this, { began: now, last: now, frames: 0, longest: 0, lostFocus: false, wasHidden: document.hidden });
  }

  read() {
    return {
      started_ms: rounded(this.began),
      duration_ms: rounded(performance.now() - this.began),
      frames: this.frames,
      longest_frame_ms: rounded(this.longest),
      refresh_hz: this.refreshHz,
      was_hidden: this.wasHidden,
      lost_focus: this.lostFocus || !document.hasFocus(),
    };
  }
}
