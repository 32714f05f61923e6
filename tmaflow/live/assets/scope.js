// The report's map and ladders, for aircraft that are tracked and a plan that keeps changing.

const ACTIONS = {
  none: ["#5fe0a8", "on time"],
  speed: ["#5cc8ff", "slow down"],
  stretch: ["#ffd166", "stretch"],
  hold: ["#ff8fc7", "hold"],
  "go-around": ["#ff7a70", "go around"],
};
const UTC = { clock: 0 };
const RANGE_NM = 200;
const MOST_NAMES = 50; // beyond this, names show on zooming in or pointing
const LADDER_S = [3600, 6 * 3600];

class LiveMap extends MapView {
  fit() {
    const { width, height } = this.element.getBoundingClientRect();
    const farthest = Math.max(1.3 * this.state.scene.ring, this.state.reach);
    this.size = [width, height - this.legend.offsetHeight - 8];
    this.scale = (this.zoom * Math.max(Math.min(...this.size) - 20, 1)) / (2 * farthest);
    this.centre = this.pan;
  }

  rings() {
    const { ring } = this.state.scene;
    const [cx, cy] = this.pixel(0, 0);
    const outer = [100, 150, RANGE_NM].filter((nm) => nm > ring);
    return [ring, ...outer].flatMap((nm) => [
      svg("circle", { cx, cy, r: nm * this.scale, class: nm === ring ? "boundary" : "ring" }),
      svg("text", { x: cx - 0.87 * nm * this.scale, y: cy - 0.5 * nm * this.scale + 4, class: "range" }, `${nm} NM`),
    ]);
  }

  draw() {
    if (!this.state) return;
    this.element.classList.toggle("busy", this.state.flights.length > MOST_NAMES * this.zoom);
    super.draw();
  }

  /** The final approaches that are in use, and the aircraft's trails. */
  backdrop() {
    const { airport, plan, flights } = this.state;
    const finals = airport.thresholds
      .filter(({ name }) => plan.runways.some(({ runway }) => runway === name))
      .map(({ east_nm: x, north_nm: y, course_deg }) =>
        this.shape("polyline", [[x, y], ahead(x, y, course_deg, -12)], { class: "threshold" }),
      );
    return [...finals, ...flights.map((flight) => this.shape("polyline", flight.trail, { class: "track", ...ofFlight(flight) }))];
  }

  fixes() {
    this.named = [];
    return [];
  }

  drawLegend() {
    const items = Object.values(ACTIONS).map(([colour, text]) =>
      html("li", { style: `--colour:${colour}` }, html("b", {}, "▲"), text),
    );
    this.legend.replaceChildren(...items, html("li", {}, "△ track lost"));
  }

  aircraft(flight) {
    const marker = super.aircraft(flight);
    marker.classList.toggle("silent", flight.lost);
    return marker;
  }
}

function ahead(x, y, courseDeg, nm) {
  const course = (courseDeg * Math.PI) / 180;
  return [x + nm * Math.sin(course), y + nm * Math.cos(course)];
}

/** The present stays at the top, and the strips rise to it. */
class LiveLadders extends Ladders {
  show(state) {
    const { scrollTop } = this.element;
    const last = Math.max(state.start, ...state.flights.map((flight) => flight.landing_time)) + 120;
    state.end = Math.min(Math.max(last, state.start + LADDER_S[0]), state.start + LADDER_S[1]);
    this.state = state;
    this.pixelsPerSecond = STRIP_PITCH / 70;
    const columns = this.columns();
    const ladders = columns.map((column) => this.ladder(column));
    const bottom = Math.max(this.top(state.end), ...columns.map(({ passes }) => passes.at(-1)?.top ?? 0));
    this.element.replaceChildren(this.times(), ...ladders);
    for (const rungs of this.element.querySelectorAll(".rungs")) rungs.style.height = `${bottom + STRIP_PITCH}px`;
    this.element.style.setProperty("--now", `${this.top(state.plan.time)}px`);
    this.element.scrollTop = scrollTop;
    this.select();
    this.move();
  }

  columns() {
    return this.state.plan.runways.map((runway) => ({
      fix: { ...runway, name: runway.runway },
      passes: this.state.flights
        .filter((flight) => flight.runway === runway.runway)
        .map((flight) => ({ flight, visit: { arrival: flight.landing_time } })),
    }));
  }

  ladder(column) {
    const ladder = super.ladder(column);
    const { fix, passes } = column;
    const facts = [`${passes.length} inbound`, `${fix.landed_last_hour} landed in 1 h`];
    if (!fix.calibrated) facts.unshift("not calibrated");
    ladder.querySelector("h4 small").replaceChildren(facts.join(" · "));
    const bands = fix.closed.map(([start, end]) => this.band("closed", start, end, `closed until ${timeText(UTC, end)}`));
    ladder.querySelector(".rungs").prepend(...bands);
    ladder.dataset.runway = fix.name;
    return ladder;
  }

  band(kind, start, end, text = "") {
    const [top, bottom] = [start, end].map((time) => this.top(Math.min(Math.max(time, this.state.start), this.state.end)));
    return html("div", { class: kind, style: `top:${top}px;height:${bottom - top}px` }, text);
  }

  strip({ flight, top }) {
    const shift = this.state.shifts.get(flight.flight);
    const kinds = ["strip", flight.state, flight.lost && "silent", shift && "shifted"].filter(Boolean);
    const advice = flight.state === "frozen" && flight.action === "none" ? "frozen" : ACTIONS[flight.action][1];
    const strip = html(
      "button",
      { class: kinds.join(" "), tabindex: -1, ...ofFlight(flight) },
      html("b", {}, flight.name, " ", html("em", {}, remarks(flight).join(" "))),
      html("span", {}, delayText(flight.time_to_lose_s)),
      html("small", {}, [flight.typecode, `ETA ±${durationText((flight.eta_upper - flight.eta_lower) / 2)}`].filter(Boolean).join(" ")),
      html("small", {}, shift ? shiftText(shift) : advice),
    );
    strip.style.top = `${top}px`;
    return strip;
  }

  /** A bar beside the chosen flight's ladder spans its predicted landing. */
  select() {
    super.select();
    const { selected } = this.state;
    this.element.querySelector(".interval")?.remove();
    const rungs = this.element.querySelector(".strip.selected")?.parentElement;
    rungs?.append(this.band("interval", selected.eta_lower, selected.eta_upper));
  }

  move() {
    this.element.style.setProperty("--flown", `${(this.state.time - this.state.plan.time) * this.pixelsPerSecond}px`);
  }
}

const remarks = (flight) =>
  [flight.edit, flight.lost && "lost", flight.go_arounds && "went around", flight.pop_up && "pop-up"].filter(Boolean);

function shiftText({ runway, runway_before, later_s }) {
  const time = Math.abs(later_s) >= 1 ? `${durationText(later_s)} ${later_s > 0 ? "later" : "earlier"}` : "";
  return runway === runway_before ? time : `from ${runway_before} ${time}`;
}
