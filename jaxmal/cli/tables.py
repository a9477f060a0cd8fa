"""Results as terminal tables. They are drawn from the same data that `--json` prints."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

_LABELS = {
    "r0": "R0",
    "seasonal_r0": "R0 with seasons",
    "prevalence": "Prevalence",
    "incidence": "Cases per person a year",
    "eir": "Infectious bites per person a year",
    "observation.reporting": "Reporting fraction",
}
_COLUMNS = {
    "size": "people",
    "prevalence": "prevalence",
    "incidence": "cases per person a year",
    "r0_contribution": "part of R0",
    "r0_weight": "weight u",
    "endemic_weight": "weight z",
}
_SHARES = ("prevalence", "observation.reporting")


def show_fit(summary: Mapping[str, Any]) -> None:
    estimates, checks = summary["estimates"], summary["diagnostics"]
    _say(
        f"Fit of {summary['model']} to {summary['location']}, {summary['first_period']} to "
        f"{summary['last_period']} ({summary['counts']} counts)"
    )
    headline = [name for name in _LABELS if name in estimates]
    rows = [
        [
            _LABELS.get(name, name),
            _value(name, estimates[name]["median"]),
            _range(name, estimates[name]),
            _learned(estimates[name]),
        ]
        for name in [*headline, *(name for name in estimates if name not in headline)]
    ]
    if "observation.reporting" in summary["fixed"]:
        reporting = _value("observation.reporting", summary["fixed"]["observation.reporting"])
        rows.insert(len(headline), [_LABELS["observation.reporting"], reporting, "", "fixed"])
    _table(["", "median", "90% interval", "prior narrowed"], rows)
    _say(
        f"{'Converged' if checks['converged'] else 'NOT CONVERGED'}: R-hat "
        f"{_number(checks['max_r_hat'], '.3f')}, "
        f"bulk ESS {_number(checks['min_ess_bulk'], '.0f')}, "
        f"{checks['divergences']} divergences in {checks['chains']} x {checks['draws']} draws. "
        f"{checks['predictive_coverage']:.0%} of the counts lie in the 90% predictive band.\n"
    )


def show_analysis(report: Mapping[str, Any]) -> None:
    intervals = report.get("intervals", {})
    _table(
        [report["model"], "median" if intervals else "value", *["90% interval"] * bool(intervals)],
        [
            [
                label,
                _value(name, report[name]),
                *([_range(name, intervals[name])] if intervals else []),
            ]
            for name, label in _LABELS.items()
            if name in report
        ],
    )
    _table(["Equilibrium", "count"], [[k, _number(v)] for k, v in report["equilibrium"].items()])
    for key, title in {"groups": "Group", "ages": "Age band"}.items():
        if rows := report.get(key):
            _table(
                [title, *(_COLUMNS[column] for column in next(iter(rows.values())))],
                [[name, *(_value(*cell) for cell in row.items())] for name, row in rows.items()],
            )
    show_sensitivity(report)
    if report.get("thresholds"):
        _table(
            ["Measure", "coverage for R0 = 1", "lowest R0 it gives"],
            [
                [name, _threshold(found), _number(found["lowest_r0"])]
                for name, found in report["thresholds"].items()
            ],
        )
    for sentence in _findings(report):
        _say(sentence)


def show_sensitivity(report: Mapping[str, Any], most: int | None = None) -> None:
    """Ranked by the effect on R0. The other outputs are in the JSON."""
    indices = report["sensitivity"]
    intervals = report.get("intervals", {}).get("sensitivity")
    outputs = [name for name in ("r0", "I_q", "I_v", "prevalence") if name in indices]
    outputs = [name for name in outputs if not intervals or name in _LABELS]
    if not outputs:
        return
    paths = sorted(indices[outputs[0]], key=lambda path: [-abs(indices[o][path]) for o in outputs])

    def cell(output: str, path: str) -> str:
        text = f"{indices[output][path]:+.3f}"
        if intervals:
            ends = intervals[output][path]
            return f"{ends['median']:+.2f} ({ends['lower']:+.2f}, {ends['upper']:+.2f})"
        return text

    _say(
        "Sensitivity: the % change from 1% more of a parameter"
        + ", with 90% intervals" * bool(intervals)
    )
    _table(
        ["", *(_LABELS.get(output, output) for output in outputs)],
        [[path, *(cell(output, path) for output in outputs)] for path in paths[:most]],
    )


def show_plan(plan: Mapping[str, Any]) -> None:
    before, objective, doubt = plan["before"], plan["objective"], plan["uncertainty"]
    goal = "R0" if objective == "r0" else "prevalence"
    if plan["eliminates"]:
        _say(f"The cheapest mix that brings R0 below 1, within {plan['budget']:,.0f} a year")
    else:
        _say(f"The mix with the lowest {goal} for {plan['budget']:,.0f} a year")
    rows = [
        [name, f"{before['coverage'][name]:.1%}", f"{coverage:.1%}", f"{plan['spend'][name]:,.0f}"]
        for name, coverage in plan["coverage"].items()
    ]
    _table(
        ["Measure", "today", "planned", "spend"], [*rows, ["Total", "", "", f"{plan['cost']:,.0f}"]]
    )

    def outcome(name: str, when: str, source: Mapping[str, Any]) -> str:
        return _value(name, source[name]) + (
            f" ({_range(name, doubt[when][name])})" if doubt else ""
        )

    _table(
        ["Mean (90% interval)" if doubt else "", "today", "planned"],
        [
            [_LABELS[name], outcome(name, "before", before), outcome(name, "after", plan)]
            for name in ("r0", "prevalence")
        ],
    )
    if doubt:
        share = doubt["chance_r0_below_1"]
        _say(f"R0 ends below 1 in {'over 99%' if share > 0.99 else f'{share:.0%}'} of the draws.")
    if not plan["eliminates"]:
        scale, unit = (1, "") if objective == "r0" else (100, " percentage points")
        _say(f"One more dollar would lower {goal} by {scale * plan['marginal_value']:.3g}{unit}.")
    _say(
        f"Optimality: KKT residual {plan['kkt_residual']:.1e}; {plan['starts_agreeing']} of "
        f"{plan['starts']} starts ended within 0.1% of this."
    )


def show_scenarios(records: Sequence[Mapping[Any, Any]]) -> None:
    """Everyone by year, then each group over all years. The file has every year and group."""

    def count(row: Mapping[Any, Any], key: str) -> str:
        if f"{key}_lower" not in row:
            return f"{row[key]:z,.0f}"
        return f"{row[key]:z,.0f} ({row[f'{key}_lower']:z,.0f} to {row[f'{key}_upper']:z,.0f})"

    _table(
        ["Scenario", "year", "group", "cases", "averted", "cost"],
        [
            [
                row["scenario"],
                row["year"],
                row["group"],
                *(count(row, key) for key in ("cases", "averted", "cost")),
            ]
            for row in records
            if "all" in (row["year"], row["group"])
        ],
    )


def _findings(report: Mapping[str, Any]) -> Iterable[str]:
    if "equilibrium_kind" in report:
        case = report["case"]
        theorem = f"Case {case} of Bichara's Theorem 3.1" if case else "Nobody arrives infected"
        yield f"{theorem}: the equilibrium is {report['equilibrium_kind']}."
    if "I_q_upper_bound" in report:
        yield f"I_q cannot settle above {_number(report['I_q_upper_bound'])}."
    if (days := report.get("stability", {}).get("days_to_settle")) is not None:
        eigenvalue = _number(report["stability"]["leading_eigenvalue"])
        yield f"An upset fades to 1% in {_number(days)} days (leading eigenvalue {eigenvalue})."
    for path, found in report.get("one_more", {}).items():
        yield (
            f"With {path} one higher, R0 is {_number(found['r0'])} and prevalence "
            f"{_value('prevalence', found['prevalence'])}."
        )


def _threshold(found: Mapping[str, Any]) -> str:
    if found["coverage"] is None:
        return "none"
    return f"{found['coverage']:.1%}" + (
        "" if found["within_max_coverage"] else " (over its limit)"
    )


def _learned(estimate: Mapping[str, Any]) -> str:
    return f"{max(estimate['narrowing'], 0):.0%}" if estimate.get("narrowing") is not None else ""


def _number(value: float | None, form: str | None = None) -> str:
    if value is None:
        return "undefined"
    return format(value, form or (",.0f" if 100 <= abs(value) < 1e12 else ".3g"))


def _value(name: str, value: float | None) -> str:
    return f"{_number(100 * value)}%" if name in _SHARES and value is not None else _number(value)


def _range(name: str, ends: Mapping[str, float]) -> str:
    return f"{_value(name, ends['lower'])} to {_value(name, ends['upper'])}"


def _console() -> Console:
    # Names are users' text, not markup; and a narrow window must wrap a row, not cut it.
    width = max(shutil.get_terminal_size().columns, 200)
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(title, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print(table, "")
