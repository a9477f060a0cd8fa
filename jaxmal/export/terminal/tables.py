"""Results as terminal tables. They are drawn from the same data that `--json` prints."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxmal._core.display import number
from jaxmal.analysis.burden import NO_BURDEN
from jaxmal.analysis.overview import Analysis
from jaxmal.export import burden_words
from jaxmal.export.labels import LABELS, estimate_rows, label, measurement_rows, quantity, span
from jaxmal.export.parameter_words import plain
from jaxmal.export.terminal.console import say, table
from jaxmal.inference.fitting.advice import sampling_line
from jaxmal.inference.fitting.summary import Summary

if TYPE_CHECKING:
    from jaxmal.inference.checks.prior_checks import PriorCheck
    from jaxmal.inference.forecasts.backtest import Backtest

_KEY = "key in a study"
_COUNTS = {"mean_count": "Mean count", "variation": "Variation of the counts (sd/mean)"}
_OUTPUTS = {"I_q": "Infectious questing mosquitoes", "I_v": "Infectious mosquitoes"}
_COLUMNS = {
    "size": "people",
    "prevalence": "prevalence",
    "incidence": "cases per person a year",
    "r0_contribution": "part of R0",
    "r0_weight": "weight u",
    "endemic_weight": "weight z",
}


def show_fit(summary: Summary) -> None:
    checks = summary["diagnostics"]
    say(
        f"Fit of {summary['model']} to {summary['location']}, {summary['first_period']} to "
        f"{summary['last_period']} ({summary['counts']} counts)"
    )
    table(["", "median", "90% interval", "prior narrowed"], estimate_rows(summary))
    covered = f"{checks['predictive_coverage']:.0%} of the counts lie in the 90% predictive band."
    say(f"{sampling_line(checks)} {covered}\n")
    header, *measured = measurement_rows(summary)
    if measured:
        table(header, measured)


def show_priors(check: "PriorCheck") -> None:
    table(
        ["Prior", "central 90%", _KEY],
        [
            [label(path), " to ".join(quantity(path, x) for x in ends), path]
            for path, ends in check.priors.items()
        ],
    )
    recorded = {name: number(each["observed"]) for name, each in check.counts.items()}
    table(
        ["They imply", "median", "central 90%", "recorded"],
        [
            [
                _COUNTS.get(name) or label(name),
                quantity(name, x["median"]),
                span(name, x),
                recorded.get(name, ""),
            ]
            for name, x in {**check.implied, **check.counts}.items()
        ],
    )


def show_backtest(backtest: "Backtest") -> None:
    origins = ", ".join(each.origin for each in backtest.origins)
    say(f"{backtest.location}: {backtest.horizon} periods ahead, from {origins}")
    table(
        ["Forecast", "CRPS (lower is better)", "jaxmal's over this", "in 50% interval", "in 90%"],
        [
            [
                name,
                number(x.crps),
                number(x.ratio, ".2f"),
                f"{x.coverage_50:.0%}",
                f"{x.coverage_90:.0%}",
            ]
            for name, x in backtest.scores.items()
        ],
    )


def show_ranking(records: Sequence[Mapping[Any, Any]]) -> None:
    table(
        ["Fit", "elpd (higher is better)", "from the best", "unreliable counts"],
        [
            [
                x["fit"],
                f"{x['elpd']:.1f} ± {x['se']:.1f}",
                f"{x['difference']:.1f} ± {x['difference_se']:.1f}",
                str(x["unreliable"]),
            ]
            for x in records
        ],
    )
    best, second = records[:2]
    clear = -second["difference"] > max(4, 2 * second["difference_se"])
    say(
        f"{best['fit']} predicts best."
        if clear
        else f"The counts do not choose between {best['fit']} and {second['fit']}."
    )


def _show_patches(patches: Mapping[str, Any]) -> None:
    shares = ("prevalence", "caught_elsewhere", "share_of_infections")
    table(
        ["Patch", "role", "local R0", "prevalence", "caught elsewhere", "share of all infections"],
        [
            [plain(name), x["role"], number(x["local_r0"])]
            + [quantity("prevalence", x[key]) for key in shares]
            for name, x in patches.items()
        ],
    )


def show_analysis(report: Analysis) -> None:
    values: Mapping[str, Any] = report
    intervals = values.get("intervals", {})
    table(
        [report["model"], "median" if intervals else "value", *["90% interval"] * bool(intervals)],
        [
            [
                label(name),
                quantity(name, values[name]),
                *([span(name, intervals[name])] if intervals else []),
            ]
            for name in LABELS
            if name in report
        ],
    )
    table(["Equilibrium", "count"], [[k, number(v)] for k, v in report["equilibrium"].items()])
    for key, title in {"groups": "Group", "ages": "Age band"}.items():
        if rows := values.get(key):
            table(
                [title, *(_COLUMNS[column] for column in next(iter(rows.values())))],
                [
                    [burden_words.group_name(name), *(quantity(*cell) for cell in row.items())]
                    for name, row in rows.items()
                ],
            )
    if "patches" in report:
        _show_patches(report["patches"])
    if "burden" in report:
        header, *body = burden_words.burden_rows("A year (90% interval)", report["burden"])
        table(header, body)
    else:
        say(NO_BURDEN)
    show_sensitivity(report)
    if report.get("thresholds"):
        table(
            ["Intervention", "coverage for R0 = 1", "lowest R0 it gives"],
            [
                [plain(name), _threshold(found), number(found["lowest_r0"])]
                for name, found in report["thresholds"].items()
            ],
        )
    for sentence in _findings(report):
        say(sentence)


def show_sensitivity(report: Analysis, most: int | None = None) -> None:
    """Ranked by the effect on R0. The other outputs are in the JSON."""
    indices = report["sensitivity"]
    intervals = report.get("intervals", {}).get("sensitivity")
    outputs = [name for name in ("r0", "I_q", "I_v", "prevalence") if name in indices]
    outputs = [name for name in outputs if not intervals or name in LABELS]
    if not outputs:
        return
    # Rounded, so that the last bit does not order those that are equal.
    paths = sorted(
        indices[outputs[0]], key=lambda path: [-round(abs(indices[o][path]), 9) for o in outputs]
    )

    def cell(output: str, path: str) -> str:
        text = f"{indices[output][path]:+.3f}"
        if intervals:
            ends = intervals[output][path]
            return f"{ends['median']:+.2f} ({ends['lower']:+.2f}, {ends['upper']:+.2f})"
        return text

    say(
        "Sensitivity: the % change from 1% more of a parameter"
        + ", with 90% intervals" * bool(intervals)
    )
    table(
        ["", *(_OUTPUTS.get(output) or label(output) for output in outputs), _KEY],
        [[label(path), *(cell(output, path) for output in outputs), path] for path in paths[:most]],
    )


def show_scenarios(records: Sequence[Mapping[Any, Any]], ages: Sequence[str]) -> None:
    """Everyone and the `ages` by period, then each group in all. The file has every row."""

    def count(row: Mapping[Any, Any], key: str) -> str:
        if f"{key}_lower" not in row:
            return f"{row[key]:z,.0f}"
        return f"{row[key]:z,.0f} ({row[f'{key}_lower']:z,.0f} to {row[f'{key}_upper']:z,.0f})"

    table(
        ["Scenario", "period", "group", "cases", "averted", "cost", "prevalence"],
        [
            [
                row["scenario"],
                row["period"],
                burden_words.group_name(row["group"]),
                *(count(row, key) for key in ("cases", "averted", "cost")),
                quantity("prevalence", row["prevalence"]),
            ]
            for row in records
            if row["period"] == "all" or row["group"] in ("all", *ages)
        ],
    )


def show_scenario_burden(records: Sequence[Mapping[Any, Any]]) -> None:
    """Over all the years. The file has every period, and the severe episodes."""

    def count(row: Mapping[Any, Any], key: str) -> str:
        ends = {"estimate": row[key], "lower": row[f"{key}_low"], "upper": row[f"{key}_high"]}
        return burden_words.with_interval(ends)  # type: ignore[arg-type]

    saved = ["savings"] * ("savings" in records[0])
    table(
        ["Scenario", "group", "deaths", "averted", "DALYs averted", *saved],
        [
            [
                row["scenario"],
                burden_words.group_name(row["group"]),
                *(count(row, key) for key in ("deaths", "deaths_averted", "dalys_averted")),
                *(f"{row[key]:z,.0f}" for key in saved),
            ]
            for row in records
            if row["period"] == "all"
        ],
    )


def show_icers(records: Sequence[Mapping[Any, Any]]) -> None:
    header, *body = burden_words.icer_rows(records)
    table(header, body)


def _findings(report: Analysis) -> Iterable[str]:
    if "equilibrium_kind" in report:
        case = report["case"]
        theorem = f"Case {case} of Bichara's Theorem 3.1" if case else "Nobody arrives infected"
        yield f"{theorem}: the equilibrium is {report['equilibrium_kind']}."
    if "I_q_upper_bound" in report:
        yield f"I_q cannot settle above {number(report['I_q_upper_bound'])}."
    if (days := report.get("stability", {}).get("days_to_settle")) is not None:
        eigenvalue = number(report["stability"]["leading_eigenvalue"])
        yield f"A disturbance fades to 1% in {number(days)} days (leading eigenvalue {eigenvalue})."
    for path, found in report.get("one_more", {}).items():
        yield (
            f"With “{label(path)}” one higher, R0 is {number(found['r0'])} and prevalence "
            f"{quantity('prevalence', found['prevalence'])}."
        )


def _threshold(found: Mapping[str, Any]) -> str:
    if found["coverage"] is None:
        return "none"
    return f"{found['coverage']:.1%}" + (
        "" if found["within_max_coverage"] else " (over its limit)"
    )
