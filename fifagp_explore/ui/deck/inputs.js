// Each maker returns an element, and a function that shows a control's latest description in it.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text
}

function named(label, input, ...others) {
  input.ariaLabel = label
  return element("label", {}, element("i", { ariaHidden: true }, label), input, ...others)
}

function tabs({ label, options }, send) {
  const buttons = options.map((name, index) => element("button", {
    onclick: () => { mark(index); send(name) },
    onkeydown: ({ key }) => {
      const neighbour = buttons[index + { ArrowLeft: -1, ArrowRight: 1 }[key]]
      neighbour?.focus()
      neighbour?.click()
    },
  }, name))
  const mark = (place) => buttons.forEach((each, index) => { each.ariaCurrent = index === place })
  return [element("nav", { ariaLabel: label }, ...buttons), ({ value }) => mark(value)]
}

function menu({ label, options }, send) {
  const select = element("select", {}, ...options.map((name) => element("option", { value: name }, name)))
  select.oninput = () => send(select.value)
  return [named(label, select), ({ value }) => { if (select.selectedIndex !== value) select.selectedIndex = value }]
}

function slider({ label, options }, send) {
  const input = element("input", { type: "range", max: options.length - 1 })
  const output = element("output", { ariaHidden: true })
  const spell = () => { output.textContent = input.ariaValueText = options[input.value] }
  input.oninput = () => { spell(); send(options[input.value], true) }
  return [named(label, input, output), ({ value }) => { input.value = value; spell() }]
}

function steps({ label }, send) {
  const input = element("input", { type: "range" })
  const output = element("output", { ariaHidden: true })
  input.oninput = () => send(Number(input.value), true)
  return [named(label, input, output), ({ value: [place, count], text, is_enabled }, isSettled) => {
    input.disabled = !is_enabled
    input.max = count - 1
    if (isSettled) input.value = place
    output.textContent = input.ariaValueText = text
  }]
}

function check({ label }, send) {
  const input = element("input", { type: "checkbox", oninput: () => send(input.checked) })
  return [element("label", {}, input, label), ({ value }) => { input.checked = value }]
}

function field({ label }, send) {
  const input = element("input", { type: "text", spellcheck: false, onchange: () => send(input.value) })
  let shown = null
  return [named(label, input), ({ value, text }) => {
    if (value !== shown) input.value = shown = value  // or a frame would undo what is being typed
    input.placeholder = text
  }]
}

function button(_control, send) {
  const made = element("button", { onclick: () => send(null) })
  return [made, ({ text, is_enabled }) => { setText(made, text); made.disabled = !is_enabled }]
}

function words() {
  const [heading, detail] = [element("b"), element("small")]
  return [element("div", {}, heading, detail), ({ value, text }) => { setText(heading, value); setText(detail, text) }]
}

function message() {
  const span = element("span")
  const box = element("div", { role: "status", tabIndex: 0 }, element("div", {}, span))
  return [box, ({ value, text }) => { box.dataset.tone = value; setText(span, text) }]
}

function readout({ label }) {
  const [figure, remark] = [element("strong"), element("small")]
  return [element("div", {}, element("i", {}, label), figure, remark), ({ value: [value, tone], text }) => {
    setText(figure, value)
    setText(remark, remark.title = text)
    figure.dataset.judged = tone
  }]
}

// A headline, what was found, a line for each finding with its remedy, and the notes folded away.
function verdict(_control, send) {
  const [headline, lead, findings, notes] = [element("b"), element("span"), element("ul"), element("ul", { tabIndex: 0 })]
  const fold = element("details", {}, element("summary", {}, "Method and formula"), notes)
  const words = element("div", { role: "status", tabIndex: 0 }, element("p", {}, element("span", {}, headline), " ", lead), findings)
  const box = element("div", {}, words, fold)
  let shown = null
  return [box, ({ value }) => {
    if (shown === (shown = JSON.stringify(value))) return
    // Or the slider that is being dragged would move from under the pointer.
    box.style.height = value.keeps_height && box.offsetHeight ? `${box.offsetHeight}px` : ""
    box.dataset.tone = value.tone
    setText(headline, value.headline)
    setText(lead, value.text)
    findings.replaceChildren(...value.findings.map(([text, action], index) => element("li", {},
      element("span", {}, text),
      ...action ? [element("button", { className: "main button", onclick: () => send(index) }, action)] : [],
    )))
    notes.replaceChildren(...value.notes.map((text) => element("li", {}, text)))
    fold.hidden = !value.notes.length
  }]
}

function meter() {
  const [status, detail, bar] = [element("b"), element("small"), element("progress")]
  return [element("div", {}, status, detail, bar), ({ value, options }) => {
    setText(status, options[0])
    setText(detail, options[1])
    if (value < 0) bar.removeAttribute("value")
    else bar.value = value
  }]
}

const MAKERS = { tabs, menu, slider, steps, check, field, button, words, readout, verdict, message, meter, gap: () => [element("div"), () => {}] }
const CHOSEN_BY_USER = ["tabs", "menu", "slider", "check"]

// A list of controls in a box. While a request is unanswered, a choice stays where the user put it.
function controlList(box, send) {
  let made = new Map()
  return (controls, isSettled) => {
    const before = made
    made = new Map(controls.map((control) => {
      const { kind, label, options } = control
      const identity = JSON.stringify([kind, label, kind === "meter" || options])
      const what = kind.split(" ").at(-1)
      const maker = MAKERS[what]
      const [node, show] = before.get(identity) ?? maker(control, (value, latestOnly) => send({ control: label, value }, latestOnly))
      if (!before.has(identity)) Object.assign(node, { className: `control ${kind}`, title: control.hint }).dataset.label = label
      if (isSettled || !before.has(identity) || !CHOSEN_BY_USER.includes(what)) show(control, isSettled)
      return [identity, [node, show]]
    }))
    for (const [identity, [node]] of before) if (!made.has(identity)) node.remove()
    Array.from(made.values()).forEach(([node], index) => {
      if (box.children[index] !== node) box.insertBefore(node, box.children[index] ?? null)
    })
  }
}
