/** A bar for each flight's time to lose, above the slider that scrubs the replay. */
class Timeline {
  constructor(bars, slider, clock) {
    Object.assign(this, { bars, slider, clock });
  }

  show(state) {
    this.state = state;
    const { scene, flights, start, end } = state;
    // One scale for all of a scene's plans, so that switching between them shows the difference.
    const longest = Math.max(60, ...scene.plans.flatMap((plan) => plan.delays));
    const bar = (flight) => {
      const x = `${(100 * (flight.runwayTime - start)) / (end - start)}%`;
      const y1 = `${92 - (62 * Math.max(flight.delay, 0)) / longest}%`;
      const title = svg("title", {}, `${flight.name} ${delayText(flight.delay)}`);
      return svg("line", { x1: x, x2: x, y1, y2: "100%", ...ofFlight(flight) }, title);
    };
    const caption = svg("text", { y: 9 }, `Time to lose by flight, 0 to ${durationText(longest)} min`);
    this.bars.replaceChildren(caption, ...flights.map(bar));
    Object.assign(this.slider, { min: start, max: end });
    this.select();
    this.move();
  }

  select() {
    markSelected(this.bars, this.state.selected);
  }

  move() {
    const { scene, time } = this.state;
    this.slider.value = time;
    this.clock.textContent = timeText(scene, time);
    this.slider.setAttribute("aria-valuetext", this.clock.textContent);
  }
}
