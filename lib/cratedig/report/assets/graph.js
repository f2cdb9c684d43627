// The page: what each click and key selects.

const view = { node: null, nodes: null, edges: null, edge: null, hidden: new Set() };

function highlight(chosenNodes, chosenEdges, { node = null, edge = null } = {}) {
  Object.assign(view, { nodes: chosenNodes && new Set(chosenNodes), edges: chosenEdges && new Set(chosenEdges), node, edge });
  drawing.redraw();
}

function showDetails(children) {
  stopSound();
  byId("details").replaceChildren(...children.filter(Boolean));
  byId("details").scrollTop = 0;
}

// On a laptop the details lie over the drawing, and on a phone below it.
function reveal(chosen) {
  drawing.uncover(chosen);
  byId("details").scrollIntoView({ block: "nearest" });
}

function selectNothing() {
  showDetails(hintDetails());
  highlight(null, null);
}

function selectNode(node) {
  const shown = node.edges.filter((edge) => !view.hidden.has(edge.relation));
  showDetails(nodeDetails(node, shown, selectEdge));
  highlight([node, ...shown.map((edge) => otherEnd(edge, node))], shown, { node });
}

function clickNode(node) {
  selectNode(node);
  reveal([node]);
}

function visitNode(node) {
  clickNode(node);
  drawing.fit([...view.nodes]);
}

function selectEdge(edge) {
  showDetails(edgeDetails(edge, visitNode));
  highlight([edge.source, edge.target], [edge], { edge });
  reveal([edge.source, edge.target]);
  playEdge(edge);
}

function toggleRelation(relation, isShown) {
  view.hidden[isShown ? "delete" : "add"](relation);
  if (view.node) selectNode(view.node);
  else if (view.edge?.relation === relation) selectNothing();
  else drawing.redraw();
}

function search() {
  const found = showList(byId("search").value, visitNode);
  highlight(found, found && []);
}

showTotals();
showLegend(toggleRelation);
const freeHeight = () => byId("details").getBoundingClientRect().top - byId("canvas").getBoundingClientRect().top;
const drawing = drawNetwork(byId("canvas"), nodes, edges, view, { onNode: clickNode, onEdge: selectEdge, onBackground: selectNothing, freeHeight });
byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && !event.isComposing) byId("list").querySelector("button")?.click();
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") selectNothing();
});
byId("zoom-in").addEventListener("click", () => drawing.zoomBy(1.5));
byId("zoom-out").addEventListener("click", () => drawing.zoomBy(1 / 1.5));
byId("zoom-fit").addEventListener("click", () => drawing.fit());
selectNothing();
search();
