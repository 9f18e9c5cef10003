/* Listens to the mouse, fingers and keys. */

const KEYS_HINT = "Keys: + − zoom, ← → move, Shift ← → read values, 0 shows all.";

function listenToMouse(state) {
  const { frame } = state;
  const release = () => {
    state.isDragging = false;
    // Plotly must first report the range that the drag chose.
    setTimeout(() => plot(state));
  };
  frame.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "touch" || event.button) return;
    frame.focus({ preventScroll: true, focusVisible: false });
    state.isDragging = true;
    for (const end of ["pointerup", "pointercancel"]) window.addEventListener(end, release, { once: true });
  });
  frame.addEventListener("pointermove", (event) => {
    if (event.pointerType !== "touch" && !event.buttons) hover(state, event.clientX);
  });
  frame.addEventListener("pointerleave", (event) => {
    if (event.pointerType !== "touch") state.tooltip.hidden = state.cursor.hidden = true;
  });
  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    zoom(state, 2 ** clamp(event.deltaY / 100, -1, 1), shareAt(state, event.clientX));
  };
  frame.addEventListener("wheel", onWheel, { passive: false });
}

/** Plotly has no pinch, and would keep a finger from scrolling the page, so it sees no touches. */
function listenToFingers(state) {
  let start;
  const shares = (event) => [...event.touches].map((touch) => shareAt(state, touch.clientX));
  const begin = (event) => {
    event.stopPropagation();
    start = { shares: shares(event), range: shownRange(state) };
    if (event.type === "touchstart" && event.touches.length === 1) hover(state, event.touches[0].clientX);
  };
  const move = (event) => {
    const [now, then] = [shares(event), start.shares];
    if (now.length > 1 && then.length > 1) {
      const factor = Math.abs(then[1] - then[0]) / Math.abs(now[1] - now[0]);
      if (factor > 0 && factor < Infinity) zoom(state, factor, (then[0] + then[1]) / 2, start.range);
    } else if (state.view) pan(state, then[0] - now[0], start.range);
    else hover(state, event.touches[0].clientX);
  };
  const options = { capture: true, passive: true };
  state.frame.addEventListener("touchstart", begin, options);
  state.frame.addEventListener("touchend", begin, options);
  state.frame.addEventListener("touchmove", move, options);
}

function listenToKeys(state, actions) {
  const keys = {
    "+": actions.zoomIn,
    "=": actions.zoomIn,
    "-": actions.zoomOut,
    0: actions.showAll,
    ArrowLeft: (event) => (event.shiftKey ? stepCursor(state, -1) : actions.earlier()),
    ArrowRight: (event) => (event.shiftKey ? stepCursor(state, 1) : actions.later()),
  };
  state.frame.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event);
  });
  state.frame.addEventListener("blur", () => (state.tooltip.hidden = state.cursor.hidden = true));
}
