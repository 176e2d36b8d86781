"""A read-only status page."""

from collections.abc import Iterable, Sequence
from html import escape

from starlette.requests import Request
from starlette.responses import HTMLResponse
from starlette.routing import Route

from dutypoint.twin.live.board import Board, StationView

_STYLE = """
body { font: 16px system-ui, sans-serif; background: #e9e9e9; color: #1c1c1c; margin: 2em; }
section { background: #f7f7f7; padding: .2em 1.2em 1em; margin: 1em 0; max-width: 60em; }
table { border-collapse: collapse; } small { color: #555; font-weight: normal; }
th, td { text-align: left; padding: .25em 1.5em .25em 0; border-bottom: 1px solid #ccc; }
.alarm { border-left: .4em solid #b3261e; padding-left: .6em; }
"""


def status_route(board: Board) -> Route:
    def page(_: Request) -> HTMLResponse:
        title = escape(board.plant.name)
        stations = "".join(
            _station(name, view) for name, view in board.views().items() if view.machines
        )
        return HTMLResponse(
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta http-equiv="refresh" content="2"><title>{title}</title><style>{_STYLE}</style>'
            f"<h1>{title}</h1>{stations or '<p>No cycle has closed yet.</p>'}"
            '<p><small>Dutypoint only advises. <a href="/metrics">Metrics</a></small></p></html>'
        )

    return Route("/", page)


def _station(name: str, view: StationView) -> str:
    latest = max(view.machines.values(), key=lambda assessment: assessment.time)
    html = f"<section><h2>{escape(name)} "
    html += f"<small>cycle of {latest.time:%Y-%m-%d %H:%M:%S} UTC</small></h2>"
    for alarm in view.alarms.values():
        html += f'<p class="alarm"><b>Alarm, {alarm.priority}:</b> {escape(alarm.message)}</p>'
    html += _table(
        ["Machine", "State", "Condition", "Load coefficient", "Gravest rule"],
        (
            [
                a.machine,
                a.transition or a.state,
                "" if a.condition is None else f"{a.condition:.2f}",
                "" if a.load_coefficient is None else f"{a.load_coefficient:.3f}",
                a.rules[0].rule if a.rules else "",
            ]
            for a in view.machines.values()
        ),
    )
    if advice := view.advice:
        html += f"<h3>Advice <small>until {advice.expires:%H:%M} UTC</small></h3>"
        html += f"<p>{escape(advice.reason)}</p>"
        html += _table(
            ["Machine", "Setpoint", "Current", "Advised"],
            (
                [
                    p.machine,
                    p.name,
                    f"{p.current:.5g} {p.unit}",
                    f"{p.value:g} {p.unit}" if p.value else "stop",
                ]
                for p in advice.setpoints
            ),
        )
        limits = f" Limited by {', '.join(advice.binding)}." if advice.binding else ""
        html += f"<p>{escape(advice.saving.in_words() + limits)}</p>"
    elif latest.no_advice:
        html += f"<h3>No advice</h3><p>{escape(latest.no_advice)}</p>"
    return html + "</section>"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows
    )
    return "<table><tr>" + "".join(f"<th>{head}</th>" for head in heads) + f"</tr>{body}</table>"
