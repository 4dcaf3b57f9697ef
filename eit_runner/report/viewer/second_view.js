// A complex run's second view, with a field of its own at the same frame and point.
//
// A plain viewer draws that field in the first view, from where it is copied, before the first
// view's own field is drawn. This script runs while start() still waits for its data.

const PlainViewer = Viewer;

function copyCanvas(from, to) {
  Object.assign(to, { width: from.width, height: from.height });
  if (from.width) to.getContext("2d").drawImage(from, 0, 0);
}

Viewer = class extends PlainViewer {
  listen() {
    super.listen();
    const first = document.querySelector(".views"), second = first.cloneNode(true);
    const choice = this.choice = add($("main"), "select", { ariaLabel: "Second view" });
    for (const { name } of this.fields) add(choice, "option", { textContent: name });
    choice.value = "Susceptivity";
    choice.onchange = () => this.moveTo(this.point);

    // The copy lies in a shadow tree, where its ids do not clash and the same style applies.
    const root = this.second = add($("main"), "div", { id: "second" }).attachShadow({ mode: "open" });
    root.append(document.querySelector("style").cloneNode(true));
    const body = add(root, "div", { className: document.body.className });
    body.append($("coarse").cloneNode(), $("flags").cloneNode(), second);
    for (const each of root.querySelectorAll("label, .aside:not(#error)")) each.remove();
    this.copies = [...root.querySelectorAll("figure canvas")];
    this.copies.forEach((canvas, k) => onDrag(canvas, (x, y) => {
      const point = this.panels[k].slice.toPoint(x * PANEL - MARGIN, y * PANEL - MARGIN);
      if (locate(this.mesh, point)) this.moveTo(point);
    }));
    // Both curves have the same place across the page, so one handler serves them.
    const { onpointerdown, onpointermove } = $("curve");
    Object.assign(root.getElementById("curve"), { onpointerdown, onpointermove });
  }

  moveTo(point) {
    const field = this.fields[this.choice.selectedIndex];
    this.twin = Object.assign(Object.create(PlainViewer.prototype), this, { field, twin: null });
    this.twin.moveTo(point);
    for (const id of ["bar", "curve"]) copyCanvas($(id), this.second.getElementById(id));
    this.copyTexts("error", "coarse");
    super.moveTo(point);
  }

  show(wanted) {
    this.twin.show(wanted);
    this.panels.forEach(({ canvas }, k) => copyCanvas(canvas, this.copies[k]));
    this.copyTexts("reading", "flags");
    this.second.getElementById("panels").className = $("panels").className;
    this.second.getElementById("cursor").style.left = $("cursor").style.left;
    super.show(wanted);
  }

  copyTexts(...ids) {
    for (const id of ids) {
      const { textContent, hidden } = $(id);
      Object.assign(this.second.getElementById(id), { textContent, hidden });
    }
  }
};
