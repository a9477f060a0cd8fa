"""The results as Markdown, and as one figure."""

from pathlib import Path

import numpy as np
import pandas as pd


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + "\n"


def coverage_table(ranks: list[dict]) -> pd.DataFrame:
    distance = (pd.DataFrame(ranks) - 0.5).abs()
    distance["all"] = np.nan
    shares = {f"In the {n}% interval": (distance <= n / 200).mean() for n in (50, 90)}
    table = pd.DataFrame(shares)
    table.loc["all"] = table.drop("all").mean()
    return table.map("{:.1%}".format).rename_axis(f"{len(ranks)} series").reset_index()


def backtest_frame(reports: list[dict]) -> pd.DataFrame:
    rows = {
        each["location"]: {
            **{
                f"Over {name}": score["ratio"]
                for name, score in each["scores"].items()
                if name != "jaxmal"
            },
            **{f"In {n}%": each["scores"]["jaxmal"][f"coverage_{n}"] for n in (50, 90)},
            "Origins converged": np.mean([origin["converged"] for origin in each["origins"]]),
        }
        for each in reports
    }
    return pd.DataFrame(rows).T


def backtest_table(reports: list[dict]) -> pd.DataFrame:
    table = backtest_frame(reports)
    table.loc["**Mean**"] = table.mean()
    forms = {name: "{:.2f}" if name.startswith("Over") else "{:.0%}" for name in table}
    return table.apply(lambda x: x.map(forms[x.name].format)).rename_axis("Series").reset_index()


def fit_table(fits: list[dict]) -> pd.DataFrame:
    def ends(estimate: dict, form: str) -> str:
        return f"{estimate['lower']:{form}} to {estimate['upper']:{form}}"

    return pd.DataFrame(
        {
            "Series": each["location"],
            "Converged": "yes" if each["diagnostics"]["converged"] else "**no**",
            "R-hat": f"{each['diagnostics'].get('max_r_hat') or np.nan:.3f}",
            "R0": ends(each["estimates"]["r0"], ".1f"),
            "Prevalence": ends(each["estimates"]["prevalence"], ".1%"),
            "Flags": ", ".join(dict.fromkeys(each["flags"])),
        }
        for each in fits
    )


def figure(ranks: list[dict], backtests: dict[str, list[dict]], path: Path) -> None:
    from matplotlib.figure import Figure

    drawn = Figure((9, 3.6), layout="constrained")
    left, right = drawn.subplots(1, 2)
    pooled = pd.DataFrame(ranks).to_numpy().ravel()
    left.hist(
        pooled, np.linspace(0, 1, 11) + np.r_[0, [-1e-9] * 9, 0], color="#56B4E9", edgecolor="white"
    )
    left.axhline(len(pooled) / 10, color="black", linestyle="--", label="if calibrated")
    left.set(
        xlabel="Share of draws below the truth",
        ylabel="Parameters, over all series",
        title="Simulated series",
    )
    left.legend(loc="lower right")
    for (name, reports), colour, marker in zip(
        backtests.items(), ("#0072B2", "#D55E00"), "o^", strict=False
    ):
        table = backtest_frame(reports)
        right.scatter(
            table["Over history"], table["Over regression"], color=colour, marker=marker, label=name
        )
    right.axhline(1, color="grey", linewidth=0.8)
    right.axvline(1, color="grey", linewidth=0.8)
    right.set(
        xlabel="CRPS over the monthly history's",
        ylabel="CRPS over the regression's",
        title="Real series: under 1 is a win",
    )
    right.legend()
    drawn.savefig(path, dpi=110)
