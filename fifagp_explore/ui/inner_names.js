// Replace a method of one of BokehJS's inner classes, once. `wrap` is given the old method and the prototype.
// No release promises these names, so one that is missing is passed over: that costs speed or polish, and
// never the page.
function mend(module, className, method, wrap) {
  let prototype
  try {
    prototype = Bokeh.require(module)[className].prototype
  } catch {
    return
  }
  if (typeof prototype[method] !== "function" || prototype[method].isMended) return
  prototype[method] = Object.assign(wrap(prototype[method], prototype), { isMended: true })
}
