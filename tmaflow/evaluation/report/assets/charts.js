"use strict";

// Draws each chart from the JSON that follows its element.
for (const element of document.querySelectorAll(".chart")) {
  const { traces, layout } = JSON.parse(element.nextElementSibling.textContent);
  const axis = { gridcolor: "#e9edf2", zerolinecolor: "#c5ced8", automargin: true, fixedrange: true };
  Plotly.newPlot(
    element,
    traces,
    {
      font: { family: getComputedStyle(element).fontFamily, size: 12, color: "#556474" },
      margin: { l: 48, r: 10, t: 10, b: 42 },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
      hovermode: "x unified",
      hoverlabel: { namelength: -1 },
      ...layout,
      xaxis: { ...axis, showgrid: false, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
    },
    { displayModeBar: false, responsive: true },
  );
}
