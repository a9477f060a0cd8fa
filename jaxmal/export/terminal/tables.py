"""Results as terminal tables. They are drawn from the same data that `--json` prints."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxmal._core.display import number
from jaxmal.analysis.burden import NO_BURDEN
from jaxmal.analysis.overview import Analysis
from jaxmal.export import burden_words
from jaxmal.export.labels import LABELS, estimate_rows, label, measurement_rows, quantity, span
from jaxmal.export.parameter_words import plain
from jaxmal.export.terminal.console import line, table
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
    """Print a fit's estimates, the checks on its sampling, and any surveys beside the fit."""
    checks = summary["diagnostics"]
    line(
        f"Fit of {summary['model']} to {summary['location']}, {summary['first_period']} to "
        f"{summary['last_period']} ({summary['counts']} counts)"
    )
    table(["", "median", "90% interval", "prior narrowed"], estimate_rows(summary))
    covered = f"{checks['predictive_coverage']:.0%} of the counts lie in the 90% predictive band."
    line(f"{sampling_line(checks)} {covered}\n")
    header, *measured = measurement_rows(summary)
    if measured:
        table(header, measured)


def show_priors(check: "PriorCheck") -> None:
    """Print the priors, and what they imply beside what was recorded."""
    table(
        ["Prior", "central 90%", _KEY],
        [
            [label(path), " to ".join(quantity(path, each) for each in ends), path]
            for path, ends in check.priors.items()
        ],
    )
    recorded = {name: number(each["observed"]) for name, each in check.counts.items()}
    table(
        ["They imply", "median", "central 90%", "recorded"],
        [
            [
                _COUNTS.get(name) or label(name),
                quantity(name, each["median"]),
                span(name, each),
                recorded.get(name, ""),
            ]
            for name, each in {**check.implied, **check.counts}.items()
        ],
    )


def show_backtest(backtest: "Backtest") -> None:
    """Print the scores of the model's forecasts and of the simpler ones."""
    origins = ", ".join(each.origin for each in backtest.origins)
    line(f"{backtest.location}: {backtest.horizon} periods ahead, from {origins}")
    table(
        ["Forecast", "CRPS (lower is better)", "jaxmal's over this", "in 50% interval", "in 90%"],
        [
            [
                name,
                number(each.crps),
                number(each.ratio, ".2f"),
                f"{each.coverage_50:.0%}",
                f"{each.coverage_90:.0%}",
            ]
            for name, each in backtest.scores.items()
        ],
    )


def show_ranking(records: Sequence[Mapping[Any, Any]]) -> None:
    """Print the rows of `compare`, best first, and whether the best fit is clearly so."""
    table(
        ["Fit", "elpd (higher is better)", "from the best", "unreliable counts"],
        [
            [
                each["fit"],
                f"{each['elpd']:.1f} ± {each['se']:.1f}",
                f"{each['difference']:.1f} ± {each['difference_se']:.1f}",
                str(each["unreliable"]),
            ]
            for each in records
        ],
    )
    best, second = records[:2]
    clear = -second["difference"] > max(4, 2 * second["difference_se"])
    line(
        f"{best['fit']} predicts best."
        if clear
        else f"The counts do not choose between {best['fit']} and {second['fit']}."
    )


def _show_patches(patches: Mapping[str, Any]) -> None:
    shares = ("prevalence", "caught_elsewhere", "share_of_infections")
    table(
        ["Patch", "role", "local R0", "prevalence", "caught elsewhere", "share of all infections"],
        [
            [plain(name), each["role"], number(each["local_r0"])]
            + [quantity("prevalence", each[key]) for key in shares]
            for name, each in patches.items()
        ],
    )


def show_analysis(report: Analysis) -> None:
    """Print R0, the equilibrium, the burden, the sensitivities and the thresholds."""
    values: Mapping[str, Any] = report
    intervals = values.get("intervals", {})
    header = (
        [report["model"], "median", "90% interval"] if intervals else [report["model"], "value"]
    )
    headline = []
    for name in (name for name in LABELS if name in report):
        ends = [span(name, intervals[name])] if intervals else []
        headline.append([label(name), quantity(name, values[name]), *ends])
    table(header, headline)
    table(
        ["Equilibrium", "count"],
        [[name, number(count)] for name, count in report["equilibrium"].items()],
    )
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
        line(NO_BURDEN)
    show_sensitivity(report)
    if report.get("thresholds"):
        table(
            ["Intervention", "coverage for R0 = 1", "lowest R0 it gives"],
            [
                [plain(name), _threshold(result), number(result["lowest_r0"])]
                for name, result in report["thresholds"].items()
            ],
        )
    for sentence in _findings(report):
        line(sentence)


def show_sensitivity(report: Analysis, most: int | None = None) -> None:
    """Print the sensitivity indices, ranked by the effect on R0. The JSON has the other outputs."""
    indices = report["sensitivity"]
    intervals = report.get("intervals", {}).get("sensitivity")
    outputs = [name for name in ("r0", "I_q", "I_v", "prevalence") if name in indices]
    outputs = [name for name in outputs if not intervals or name in LABELS]
    if not outputs:
        return
    # Rounded, so that the last bit does not order those that are equal.
    paths = sorted(
        indices[outputs[0]],
        key=lambda path: [-round(abs(indices[name][path]), 9) for name in outputs],
    )

    def cell(output: str, path: str) -> str:
        if intervals:
            ends = intervals[output][path]
            return f"{ends['median']:+.2f} ({ends['lower']:+.2f}, {ends['upper']:+.2f})"
        return f"{indices[output][path]:+.3f}"

    title = "Sensitivity: the % change from 1% more of a parameter"
    line(f"{title}, with 90% intervals" if intervals else title)
    table(
        ["", *(_OUTPUTS.get(output) or label(output) for output in outputs), _KEY],
        [[label(path), *(cell(output, path) for output in outputs), path] for path in paths[:most]],
    )


def show_scenarios(records: Sequence[Mapping[Any, Any]], ages: Sequence[str]) -> None:
    """Print scenarios' cases: by period for everyone and for `ages`, and in all for each group."""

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
    """Print scenarios' deaths and DALYs over all the years. The file has every period."""

    def count(row: Mapping[Any, Any], key: str) -> str:
        ends = {"estimate": row[key], "lower": row[f"{key}_low"], "upper": row[f"{key}_high"]}
        return burden_words.with_interval(ends)  # type: ignore[arg-type]

    saved = ["savings"] if "savings" in records[0] else []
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
    """Print each scenario's cost for each further case, death or DALY averted."""
    header, *body = burden_words.icer_rows(records)
    table(header, body)


def _findings(report: Analysis) -> Iterable[str]:
    """Yield sentences on the equilibrium's kind and stability, and on whole-number parameters."""
    if "equilibrium_kind" in report:
        case = report["case"]
        theorem = f"Case {case} of Bichara's Theorem 3.1" if case else "Nobody arrives infected"
        yield f"{theorem}: the equilibrium is {report['equilibrium_kind']}."
    if "I_q_upper_bound" in report:
        yield f"I_q cannot settle above {number(report['I_q_upper_bound'])}."
    if (days := report.get("stability", {}).get("days_to_settle")) is not None:
        eigenvalue = number(report["stability"]["leading_eigenvalue"])
        yield f"A disturbance fades to 1% in {number(days)} days (leading eigenvalue {eigenvalue})."
    for path, result in report.get("one_more", {}).items():
        yield (
            f"With “{label(path)}” one higher, R0 is {number(result['r0'])} and prevalence "
            f"{quantity('prevalence', result['prevalence'])}."
        )


def _threshold(result: Mapping[str, Any]) -> str:
    """Write the coverage of an intervention that would bring R0 to 1."""
    if result["coverage"] is None:
        return "none"
    coverage = f"{result['coverage']:.1%}"
    return coverage if result["within_max_coverage"] else f"{coverage} (over its limit)"
