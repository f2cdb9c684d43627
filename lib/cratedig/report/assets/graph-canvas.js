// The drawing. force-graph lays it out, zooms and picks; this file says how it looks.

const LABEL_PIXELS = 12;
const LABEL_CHARACTERS = 32; // of each part of a name, unless the pointer is on its node
const MOST_LABELS = 36; // more would hide the edges
const MARGIN_PIXELS = 36; // room for the label of a node at the rim
const FAINT = 0.45; // the opacity of a node outside the selection
const GROUND = "#11141a";
const HIGHLIGHT = "#ffffff";
const CLOSEST_FIT = 3; // so that a graph of two nodes does not fill the screen with them
const MOVE_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 0 : 400;

// Starts each connected part as a radial tree around its most influential node: forces alone leave branches crossed.
function untangle(nodes) {
  const GOLDEN_ANGLE = 2.4;
  const STEP = 60;
  let [placed, parts] = [0, 0];
  for (const root of nodes) {
    if (root.x !== undefined) continue;
    const [away, angle] = [(STEP / 2) * Math.sqrt(placed), GOLDEN_ANGLE * parts++];
    Object.assign(root, { x: away * Math.cos(angle), y: away * Math.sin(angle) });
    const queue = [{ node: root, from: 0, wedge: 2 * Math.PI, depth: 1 }];
    for (const { node, from, wedge, depth } of queue) {
      const children = new Set(node.edges.flatMap((edge) => [edge.source, edge.target]).filter((end) => end.x === undefined));
      for (const [number, child] of [...children].entries()) {
        const branch = { node: child, from: from + (wedge * number) / children.size, wedge: wedge / children.size };
        // Off centre, because nodes that start in one line never leave it.
        const middle = branch.from + branch.wedge * (0.5 + 0.2 * Math.sin(GOLDEN_ANGLE * queue.length));
        Object.assign(child, { x: root.x + STEP * depth * Math.cos(middle), y: root.y + STEP * depth * Math.sin(middle) });
        queue.push({ ...branch, depth: depth + 1 });
      }
    }
    placed += queue.length;
  }
}

function shortened(text) {
  const letters = [...String(text)];
  return letters.length <= LABEL_CHARACTERS ? text : `${letters.slice(0, LABEL_CHARACTERS - 1).join("")}…`;
}

// `view` says what stands out: `nodes` and `edges` (Sets, or null for all), the chosen `edge` and `hidden` relations.
// `freeHeight` gives the pixels from the top of the drawing that nothing covers.
function drawNetwork(container, nodes, edges, view, { onNode, onEdge, onBackground, freeHeight }) {
  let hovered = null;
  const usualOpacity = Math.min(Math.max(12 / Math.sqrt(edges.length), 0.2), 0.8); // a dense graph needs fainter lines
  const standsOut = (node) => !view.nodes || view.nodes.has(node) || node === hovered;
  const isMarked = (edge) => edge === view.edge || edge === hovered;
  const edgeColour = (edge) => {
    if (isMarked(edge)) return HIGHLIGHT;
    const opacity = !view.edges ? usualOpacity : view.edges.has(edge) ? 1 : usualOpacity / 2;
    const colour = isConfirmed(edge) ? CONFIRMED_COLOUR : RELATIONS[edge.relation].colour;
    return colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
  };
  const hover = (thing, left) => {
    if (thing || hovered === left) hovered = thing;
    redraw();
  };
  // Setting any style makes force-graph paint again.
  const redraw = () => graph.linkColor((edge) => edgeColour(edge));

  function paintNode(node, context) {
    context.beginPath();
    context.arc(node.x, node.y, node.radius, 0, 2 * Math.PI);
    context.fillStyle = GROUND; // hides the edges below a faint node
    context.fill();
    context.globalAlpha = standsOut(node) ? 1 : FAINT;
    context.fillStyle = node.colour;
    context.fill();
    context.globalAlpha = 1;
  }

  // The most influential names claim their space first, and zooming in makes room for the rest.
  function paintLabels(context, scale) {
    const taken = [];
    const size = LABEL_PIXELS / scale;
    const [first, last] = [graph.screen2GraphCoords(0, 0), graph.screen2GraphCoords(graph.width(), graph.height())];
    const font = `500 ${size}px Inter, system-ui, sans-serif`;
    Object.assign(context, { font, textAlign: "center", textBaseline: "top", lineJoin: "round", lineWidth: size / 4 });
    context.strokeStyle = GROUND;
    const rest = view.nodes ? nodes.filter((node) => !view.nodes.has(node)) : [];
    for (const node of new Set([...(hovered?.radius ? [hovered] : []), ...nodes.filter(standsOut), ...rest])) {
      if (node.x < first.x || node.x > last.x || node.y < first.y || node.y > last.y) continue;
      const text = isolated(...(node === hovered ? new Set([...node.name, node.artist]) : node.name.map(shortened)));
      const box = { x: node.x, y: node.y + node.radius + size / 4, half: (context.measureText(text).width + size) / 2 };
      const collides = (other) => Math.abs(other.x - box.x) < other.half + box.half && Math.abs(other.y - box.y) < 1.4 * size;
      if (taken.some(collides)) continue;
      context.fillStyle = standsOut(node) ? "#e9ecf2" : "#7d879a";
      context.strokeText(text, box.x, box.y);
      context.fillText(text, box.x, box.y);
      if (taken.push(box) === MOST_LABELS) break;
    }
  }

  // Draws separate parts together, more strongly along the stage's shorter side.
  function gravity(alpha) {
    const wide = Math.min(Math.max(container.clientWidth / container.clientHeight, 0.5), 2.5) || 1;
    for (const node of nodes) {
      node.vx -= (node.x * alpha * 0.07) / wide;
      node.vy -= node.y * alpha * 0.07 * wide;
    }
  }

  function fit(chosen = nodes, milliseconds = MOVE_MS) {
    if (!chosen.length) return;
    const among = new Set(chosen);
    const { x, y } = graph.getGraphBbox((node) => among.has(node));
    const [width, height] = [graph.width() - 4 * MARGIN_PIXELS, freeHeight() - 2 * MARGIN_PIXELS];
    const scale = Math.max(Math.min(width / (x[1] - x[0]), height / (y[1] - y[0]), CLOSEST_FIT), 0.02);
    const lift = (graph.height() - freeHeight()) / 2 / scale;
    graph.centerAt((x[0] + x[1]) / 2, (y[0] + y[1]) / 2 + lift, milliseconds).zoom(scale, milliseconds);
  }

  // Moves the drawing up by as little as brings these nodes out from under the details.
  function uncover(chosen) {
    const rims = chosen.flatMap(({ x, y, radius }) => [y - radius, y + radius].map((rim) => graph.graph2ScreenCoords(x, rim).y));
    const pixels = Math.min(Math.max(...rims) + MARGIN_PIXELS - freeHeight(), Math.min(...rims));
    const { x, y } = graph.centerAt();
    if (pixels > 0) graph.centerAt(x, y + pixels / graph.zoom(), MOVE_MS);
  }

  const graph = new ForceGraph(container)
    .nodeRelSize(1)
    .nodeVal((node) => node.radius ** 2)
    .nodeLabel(() => "") // the library's tooltips are HTML, so names never go there
    .nodeCanvasObject(paintNode)
    .linkLabel(() => "")
    .linkColor(edgeColour)
    .linkVisibility((edge) => !view.hidden.has(edge.relation))
    .linkWidth((edge) => 1 + Math.log2(edge.weight) / 1.5 + (isMarked(edge) ? 1.5 : 0) + (isConfirmed(edge) ? 1 : 0))
    .linkLineDash((edge) => RELATIONS[edge.relation].dash)
    .linkCurvature((edge) => edge.curvature)
    .linkDirectionalArrowLength((edge) => (RELATIONS[edge.relation].directed ? 6 : 0))
    .linkDirectionalArrowRelPos(1)
    .linkHoverPrecision(8)
    .onRenderFramePost(paintLabels)
    .onNodeHover(hover)
    .onLinkHover(hover)
    .onNodeClick(onNode)
    .onLinkClick(onEdge)
    .onBackgroundClick(onBackground)
    .showPointerCursor(Boolean)
    .enableNodeDrag(false)
    .maxZoom(20)
    .d3AlphaDecay(0.035)
    .warmupTicks(150) // laid out before it is shown, so that nothing moves away from the pointer
    .cooldownTicks(0)
    .d3Force("gravity", gravity)
    .onEngineStop(() => {
      if (!container.dataset.ready) fit(nodes, 0);
      container.dataset.ready = "true";
    });
  graph.d3Force("charge").strength((node) => -90 - 14 * node.radius);
  graph.d3Force("link").distance((edge) => (edge.relation === "shared_source" ? 70 : 36) + edge.target.radius);
  const resize = () => graph.width(container.clientWidth).height(container.clientHeight);
  untangle(nodes);
  resize().graphData({ nodes, links: edges });
  new ResizeObserver(resize).observe(container);
  return { graph, fit, uncover, redraw, zoomBy: (factor) => graph.zoom(graph.zoom() * factor, MOVE_MS / 2) };
}
