const STRIP_PITCH = 34;
const WIDEST_LADDER = 460;
const TALLEST_LADDER = 400000;

function gapText(seconds) {
  if (seconds === undefined) return "first";
  return seconds < 600 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

/** For each runway and merge fix, the flights in the order in which they pass it. Time runs downwards. */
class Ladders {
  constructor(element) {
    this.element = element;
  }

  show(state) {
    this.state = state;
    const columns = this.columns();
    const gaps = columns.flatMap(({ passes }) => passes.slice(1).map((pass) => pass.gap)).sort((a, b) => a - b);
    const tightGap = Math.min(Math.max(gaps[Math.floor(gaps.length / 10)] ?? Infinity, 3), 90);
    this.pixelsPerSecond = Math.min(STRIP_PITCH / tightGap, TALLEST_LADDER / (state.end - state.start));
    const ladders = columns.map((column) => this.ladder(column));
    const bottom = Math.max(this.top(state.end), ...columns.map(({ passes }) => passes.at(-1).top));
    this.element.replaceChildren(this.times(), ...ladders);
    for (const rungs of this.element.querySelectorAll(".rungs")) rungs.style.height = `${bottom + STRIP_PITCH}px`;
    this.widen(ladders);
    this.select();
    this.move();
  }

  /** Each ladder gets the width that its longest text needs, within reason. */
  widen(ladders) {
    const range = document.createRange();
    // Not scrollWidth: it rounds, and a fraction of a pixel is enough for an ellipsis.
    const cutOff = (text) => {
      range.selectNodeContents(text);
      return range.getBoundingClientRect().right - text.getBoundingClientRect().right;
    };
    const widths = ladders.map((ladder) => {
      const texts = [...ladder.querySelectorAll("h4, .strip > :nth-child(odd)")];
      const cut = texts.reduce((most, text) => Math.max(most, cutOff(text)), -Infinity);
      return Math.min(Math.ceil(ladder.offsetWidth + cut) + 2, WIDEST_LADDER);
    });
    ladders.forEach((ladder, place) => ladder.style.setProperty("--widest", `${widths[place]}px`));
  }

  /** Runways first, then the merge fixes from the runway outwards. */
  columns() {
    const byFix = new Map();
    for (const flight of this.state.flights) {
      for (const visit of flight.visits.filter(({ fix }) => fix.runway || fix.merge)) {
        if (!byFix.has(visit.fix)) byFix.set(visit.fix, []);
        byFix.get(visit.fix).push({ flight, visit });
      }
    }
    const columns = [...byFix].map(([fix, passes]) => {
      passes.sort((a, b) => a.visit.arrival - b.visit.arrival);
      passes.slice(1).forEach((pass, place) => (pass.gap = pass.visit.arrival - passes[place].visit.arrival));
      return { fix, passes, toGo: passes[0].flight.runwayTime - passes[0].visit.arrival };
    });
    return columns.sort((a, b) => a.toGo - b.toGo || a.fix.name.localeCompare(b.fix.name));
  }

  top(time) {
    return STRIP_PITCH / 2 + (time - this.state.start) * this.pixelsPerSecond;
  }

  times() {
    const { scene, start, end } = this.state;
    const step = [10, 30, 60, 120, 300, 900, 3600, 86400].find(
      (seconds) => seconds * this.pixelsPerSecond >= 45 && (scene.clock === null || seconds >= 60),
    );
    const zero = scene.clock ?? 0;
    const rungs = html("div", { class: "rungs" });
    for (let time = Math.ceil((start + zero) / step) * step - zero; time <= end; time += step) {
      rungs.append(html("span", { style: `top:${this.top(time)}px` }, timeText(scene, time, false)));
    }
    return html("div", { class: "ladder times" }, html("h4", {}, html("small", {}, scene.clock === null ? "s" : "")), rungs);
  }

  /** A tick marks the true time; a strip slides down only as far as it must to clear the one before. */
  ladder({ fix, passes }) {
    const rungs = html("div", { class: "rungs" });
    let free = 0;
    for (const pass of passes) {
      const tick = this.top(pass.visit.arrival);
      pass.top = Math.max(tick - STRIP_PITCH / 2, free);
      free = pass.top + STRIP_PITCH - 2;
      rungs.append(html("i", { style: `top:${tick}px;--colour:${pass.flight.colour}` }), this.strip(pass));
    }
    const kind = html("small", {}, `${fix.runway ? "runway" : "merge"} · ${passes.length}`);
    return html("div", { class: "ladder" }, html("h4", {}, fix.name, kind), rungs);
  }

  strip({ flight, visit, gap, top }) {
    const { visits } = flight;
    const detour = visits.find((one) => one.detour && !one.fix.runway)?.fix.name;
    const held = visits.some((one) => one.hold >= 0.5) ? "↻ " : "";
    const ends = new Set([entryName(visits[0].fix.name), detour ?? visits.at(-1).fix.name]);
    const route = visits.map((one) => one.fix.name).join(" › ");
    const title = `${flight.name} at ${timeText(this.state.scene, visit.arrival)}: ${route}`;
    const strip = html(
      "button",
      { class: "strip", title, tabindex: -1, ...ofFlight(flight) },
      html("b", {}, flight.name),
      html("span", {}, delayText(flight.delay)),
      html("small", {}, flight.departs ? "↑ departure" : held + [...ends].join(" › ")),
      html("small", { class: visit.lost ? "lost" : "" }, gapText(gap)),
    );
    strip.style.top = `${top}px`;
    return strip;
  }

  select() {
    markSelected(this.element, this.state.selected);
  }

  /** Brings the chosen flight's runway strip into view. */
  reveal() {
    const strip = this.element.querySelector(".selected");
    if (strip) this.element.scrollTop = strip.offsetTop - 0.6 * this.element.clientHeight;
  }

  move() {
    const now = this.top(this.state.time);
    for (const rungs of this.element.querySelectorAll(".rungs")) rungs.style.setProperty("--now", `${now}px`);
    this.element.scrollTop = now - 50;
  }
}
