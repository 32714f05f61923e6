/** Previews, applies and undoes edits. A preview is asked for again with each new plan, so it stays true. */
class Editor {
  constructor(redraw) {
    Object.assign(this, { redraw, edit: null, preview: null, asking: false });
  }

  async request(method, path, edit) {
    try {
      const reply = await fetch(path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(edit) });
      return await reply.json();
    } catch {
      return { error: "The server does not answer." };
    }
  }

  propose(edit) {
    this.edit = edit;
    return this.ask();
  }

  async ask() {
    const { edit } = this;
    this.asking = true;
    const answer = await this.request("POST", "/api/previews", edit);
    this.asking = false;
    if (edit !== this.edit) return;
    if (answer.error) return this.end(answer.error);
    this.preview = answer;
    byId("refusal").hidden = true;
    this.redraw();
  }

  refresh() {
    if (this.edit && !this.asking) this.ask();
  }

  async apply() {
    const { edit } = this;
    this.edit = null;
    if (edit) this.end((await this.request("POST", "/api/edits", edit)).error);
  }

  async undo(id) {
    this.end((await this.request("DELETE", `/api/edits/${id}`)).error);
  }

  end(refusal) {
    this.edit = this.preview = null;
    Object.assign(byId("refusal"), { hidden: !refusal, textContent: refusal ?? "" });
    this.redraw();
  }
}

/** The time of day that is typed, on the day that puts it nearest to `now`. NaN if it is no time. */
function typedTime(text, now) {
  const parts = /^(\d\d?):?([0-5]\d)(?::?([0-5]\d))?$/.exec(text.trim());
  if (!parts || parts[1] > 23) return NaN;
  const ofDay = 3600 * parts[1] + 60 * parts[2] + Number(parts[3] ?? 0);
  return ofDay + 86400 * Math.round((now - ofDay) / 86400);
}

function wireEditor(editor, state) {
  const ofChosen = (edit) => editor.propose({ flight: state.selected.flight, ...edit });
  const withTime = (field, propose) => {
    const time = byId(field).value.trim() ? typedTime(byId(field).value, state.time) : undefined;
    if (Number.isNaN(time)) editor.end("Write the time as hh:mm or hh:mm:ss, in UTC.");
    else propose(time);
  };
  const step = (places, side) => {
    const queue = state.flights.filter(({ runway }) => runway === state.selected.runway);
    const other = queue[queue.indexOf(state.selected) + places];
    if (other) ofChosen({ kind: "move", [side]: other.flight });
    else editor.end(`${state.selected.name} is ${places < 0 ? "first" : "last"} on its runway already.`);
  };
  byId("priority").onclick = () => ofChosen({ kind: "priority" });
  byId("earlier").onclick = () => step(-1, "ahead_of");
  byId("later").onclick = () => step(1, "behind");
  byId("reassign").onclick = () => ofChosen({ kind: "move", runway: byId("flight-runway").value });
  byId("pin").onclick = () => withTime("pin-time", (time) => ofChosen({ kind: "pin", time, runway: byId("flight-runway").value }));
  byId("runway-edit").onsubmit = (event) => {
    event.preventDefault();
    withTime("start", (start = Math.floor(state.plan.time)) => {
      const edit = { kind: byId("kind").value, runway: byId("runway").value, start, end: start + 60 * byId("minutes").value };
      editor.propose(edit.kind === "rate" ? { ...edit, rate_per_hour: Number(byId("rate").value) } : edit);
    });
  };
  byId("kind").onchange = ({ target }) => {
    byId("rate-field").hidden = target.value !== "rate";
    byId("minutes").value = { close: 15, block: 2 }[target.value] ?? 60;
    editor.redraw();
  };
  byId("apply").onclick = () => editor.apply();
  byId("drop").onclick = () => editor.end();
  byId("edits").onclick = ({ target }) => target.dataset.undo && editor.undo(target.dataset.undo);
  addEventListener("keydown", ({ key }) => key === "Escape" && editor.end());

  let dragged = null;
  const flightAt = (target) => state.flights.find(({ index }) => index === Number(target.closest(".strip")?.dataset.flight));
  byId("ladders").addEventListener("pointerdown", (event) => (dragged = { flight: flightAt(event.target), y: event.clientY, x: event.clientX }));
  addEventListener("pointerup", ({ target, clientX, clientY }) => {
    const { flight, x, y } = dragged ?? {};
    dragged = null;
    if (!flight || Math.hypot(clientX - x, clientY - y) < 12 || !target.closest) return;
    const [other, runway] = [flightAt(target), target.closest(".ladder")?.dataset.runway];
    if (other && other.flight !== flight.flight) {
      const side = other.landing_time < flight.landing_time ? "ahead_of" : "behind";
      editor.propose({ kind: "move", flight: flight.flight, [side]: other.flight });
    } else if (runway && runway !== flight.runway) editor.propose({ kind: "move", flight: flight.flight, runway });
  });
}
