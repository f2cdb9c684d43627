// What the page says of the whole network: its legend and its totals.

function showLegend(onToggle) {
  for (const [relation, { name, colour, dash }] of Object.entries(RELATIONS)) {
    const count = edges.filter((edge) => edge.relation === relation).length;
    if (!count) continue;
    const onchange = (event) => onToggle(relation, event.target.checked);
    const line = { x2: 26, y1: 4, y2: 4, stroke: colour, "stroke-width": 2, "stroke-dasharray": dash ?? "none" };
    const swatch = shape("svg", { width: 26, height: 8 }, shape("line", line));
    const box = element("input", { type: "checkbox", checked: true, onchange });
    byId("relations").append(element("label", {}, box, swatch, name, element("small", {}, figure(count))));
  }
  const confirmed = edges.filter(isConfirmed).length;
  if (confirmed) {
    const mark = element("i", { style: `background: ${CONFIRMED_COLOUR}` });
    byId("relations").append(element("p", {}, mark, "Confirmed by a reviewer", element("small", {}, figure(confirmed))));
  }
  const [oldest, ramp, newest] = byId("years").children;
  [oldest.textContent, newest.textContent] = [years[0], years.at(-1)];
  ramp.style.background = `linear-gradient(to right, ${YEAR_COLOURS})`;
  byId("years").hidden = years[0] === years.at(-1);
}

function showTotals() {
  byId("totals").textContent = joined(counted(network.nodeCount, network.by), counted(network.edgeCount, "edge"));
  byId("notice").hidden = edges.length > 0 && isWhole;
  byId("notice").textContent = edges.length
    ? `Showing the most influential part: ${figure(edges.length)} of ${counted(network.edgeCount, "edge")} and ` +
      `${figure(nodes.length)} of ${counted(network.nodeCount, network.by)}. GraphML, GEXF and folder exports hold all.`
    : "No track in this index is known to sample another. `cratedig network` looks for them.";
}
