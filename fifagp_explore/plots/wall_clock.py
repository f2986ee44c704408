"""An axis of moments in UTC, with its ticks on a zone's wall clock. Bokeh's own know only UTC."""

from typing import Any

from bokeh.models import CustomJSTicker, CustomJSTickFormatter

# The browser knows the named zones. `shown` takes a moment to the wall clock, both in milliseconds.
_CLOCK = """
const fixed = /^([-+])(\\d\\d):(\\d\\d)$/.exec(zone)
const formats = (globalThis.fifagpClocks ??= {})
const offset = (moment) => {
  if (fixed) return Number(fixed[1] + "1") * (60 * fixed[2] + Number(fixed[3])) * 6e4
  formats[zone] ??= new Intl.DateTimeFormat("en-US", {timeZone: zone, timeZoneName: "longOffset"})
  const [, sign, hours, minutes] = /GMT(?:([-+])(\\d\\d):(\\d\\d))?/.exec(formats[zone].format(moment))
  return sign ? Number(sign + "1") * (60 * hours + Number(minutes)) * 6e4 : 0
}
const shown = (moment) => moment + offset(moment)
"""
_TICKS = """
const [start, end] = [cb_data.start, cb_data.end].sort((a, b) => a - b)
if (!(end > start && Math.abs(start) + Math.abs(end) < 1e15)) return []
const [first, last, least, day] = [shown(start), shown(end), (end - start) / count, 864e5]
const seconds = [0.001, 0.01, 0.1, 1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10800, 21600, 43200]
const even = [...seconds.map((each) => 1000 * each), day, 2 * day, 7 * day, 14 * day]
const step = even.find((each) => each >= least)
const times = []
if (step) {
  const monday = 4 * day
  const before = monday + Math.floor((first - monday) / step) * step
  for (let at = before; at <= last + step; at += step) times.push(at)
} else {
  const wanted = least / (30.4 * day)
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600].find((each) => each >= wanted) ?? 1200
  const origin = new Date(first)
  let month = Math.floor((12 * origin.getUTCFullYear() + origin.getUTCMonth()) / months) * months
  for (let at; (at = new Date(0).setUTCFullYear(0, month, 1)) <= last; month += months) times.push(at)
}
const moments = times.map((time) => time - offset(time - offset(time)))
return [...new Set(moments)].filter((moment) => start <= moment && moment <= end)
"""
_LABEL = """
const texts = ticks.map((each) => new Date(Math.round(shown(each))).toISOString())
const all = (ending) => texts.every((each) => each.endsWith(ending + "Z"))
const text = texts[index]
const midnight = "T00:00:00.000"
if (all(midnight)) return text.slice(0, all("01-01" + midnight) ? 4 : all("01" + midnight) ? 7 : 10)
const time = text.slice(11, all(":00.000") ? 16 : all(".000") ? 19 : 23)
const isNewDay = index == 0 || texts[index - 1].slice(0, 10) != text.slice(0, 10)
return isNewDay ? `${time}\\n${text.slice(0, 10)}` : time
"""


def wall_clock_marks(zone: str, ticks: int) -> tuple[Any, Any]:
    """A ticker and a formatter for milliseconds since 1970."""
    return (
        CustomJSTicker(args={"zone": zone, "count": ticks + 2}, major_code=_CLOCK + _TICKS),
        CustomJSTickFormatter(args={"zone": zone}, code=_CLOCK + _LABEL),
    )
