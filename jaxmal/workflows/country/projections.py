"""Every timetable that has been solved for each district, and solving more of them when asked.

A timetable lists the interventions that a district gets in each year of a plan. Those of whole
packages, with their usual timing, were solved with the district's past.
"""

import ast
import functools
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from jaxmal._core.progress import Progress
from jaxmal.control.country.package_solves import YearsAhead
from jaxmal.interventions.timetables import (
    Activity,
    Timetable,
    every_year,
    timetable_of,
    timetable_without,
)
from jaxmal.results.country_folder import WORK, load_work, save_work
from jaxmal.study import services
from jaxmal.workflows.country.effects import (
    SolvedDistrict,
    routine_nets_in,
    set_up,
    solve_ahead,
    work_files,
)
from jaxmal.workflows.country.fingerprints import fingerprint_of, unpriced
from jaxmal.workflows.country.joint import most_rounds


class Projections:
    """The solved futures of every district, by timetable. The plan's folder keeps them too."""

    def __init__(self, solved: Mapping[str, SolvedDistrict], out: Path, progress: Progress) -> None:
        self.solved, self._progress = solved, progress
        self._paths = work_files(out / WORK / "timetables", solved)
        self._whole = {
            name: _by_timetable(result.task.timetables, result.effects.years_ahead())
            for name, result in solved.items()
        }
        self._others: dict[str, dict[Timetable, YearsAhead]] = {}
        self._set_up = functools.cache(lambda name: set_up(solved[name].task))
        self._fingerprint = functools.cache(self._fingerprint_of)
        self._padding = next(iter(solved.values())).task.padding

    def modelled(self, district: str, timetable: Timetable) -> Timetable:
        """Return the part of a timetable that the model solves.

        Services such as IPTp, whose effect is a formula, go unless the menu has an item so named.
        """
        items = self.solved[district].task.district.items
        return timetable_without(
            timetable, *(name for name in services.BY_FORMULA if name not in items)
        )

    def ahead(self, district: str, timetable: Timetable) -> YearsAhead:
        """Return a district's future under a package, or under a timetable that `solve` was given.

        If a campaign comes later than it is due, the years after the plan are taken from
        the same timetable with that campaign on time. Otherwise waiting would seem a gain, by
        moving the rebound after it beyond the years that count.
        """
        as_timed, on_time = (
            self._whole[district].get(each) or self._others[district][each]
            for each in self._to_solve(district, timetable)
        )
        if as_timed is on_time:
            return as_timed
        years = len(self.solved[district].task.district.years.edges) - 1
        pairs = zip(as_timed, on_time, strict=True)
        return YearsAhead(
            *(np.hstack([during[:, :years], after[:, years:]]) for during, after in pairs)
        )

    def _to_solve(self, district: str, timetable: Timetable) -> tuple[Timetable, Timetable]:
        """Return the modelled part of a timetable, and that part with its campaigns on time."""
        timetable = self.modelled(district, timetable)
        return timetable, self.solved[district].task.district.on_time(timetable)

    def solve(self, wanted: Iterable[tuple[str, Timetable]]) -> None:
        """Solve those of these districts' timetables that have not been solved before."""
        needed_pairs = (
            (name, each) for name, asked in wanted for each in self._to_solve(name, asked)
        )
        missing: dict[str, list[Timetable]] = {}
        for name, timetable in dict.fromkeys(needed_pairs):
            if timetable not in self._whole[name] and timetable not in self._kept(name):
                missing.setdefault(name, []).append(timetable)
        if not missing:
            return
        districts = {name: self.solved[name].task.district for name in missing}
        schedules = [
            district.rounds_under(each, district.years)
            for name, district in districts.items()
            for each in missing[name]
        ]
        # Models are padded with idle rounds to one size. It never shrinks, since each size is
        # compiled anew.
        self._padding = most_rounds(schedules, self._padding)
        self._progress.stage(f"Trying {len(schedules):,} more timetables", len(missing))
        for name, timetables in missing.items():
            task = self.solved[name].task._replace(timetables=timetables, padding=self._padding)
            ahead = solve_ahead(task, self._set_up(name), self.solved[name].effects.state)
            self._others[name] |= _by_timetable(timetables, ahead)
            self._keep(name)
            self._progress.tick()

    def _kept(self, name: str) -> dict[Timetable, YearsAhead]:
        """Return a district's solved timetables other than whole packages.

        They are read from the folder only once.
        """
        if name not in self._others:
            self._others[name] = {}
            if kept := load_work(self._paths[name], self._fingerprint(name)):
                rows = [ast.literal_eval(each) for each in kept.pop("timetables").tolist()]
                timetables = [tuple(Activity(*each) for each in row) for row in rows]
                self._others[name] = _by_timetable(timetables, YearsAhead(**kept))
        return self._others[name]

    def _keep(self, name: str) -> None:
        """Save a district's solved timetables in the folder."""
        futures = self._others[name]
        arrays = YearsAhead(*map(np.array, zip(*futures.values(), strict=True)))._asdict()
        arrays["timetables"] = np.array([repr([*map(tuple, each)]) for each in futures])
        save_work(self._paths[name], self._fingerprint(name), arrays)

    def _fingerprint_of(self, name: str) -> str:
        """Hash all that any timetable of a district depends on, so that stale ones are not read."""
        district = self.solved[name].task.district
        days = {
            key: [each.day for each in deliveries]
            for key, deliveries in district.deliveries.items()
        }
        nets = timetable_of(*(every_year(each, 1) for each in services.ROUTINE_NETS))
        products = {key: unpriced(item) for key, item in district.items.items()}
        return fingerprint_of(
            self.solved[name].fingerprint, products, days, routine_nets_in(district, nets)
        )


def _by_timetable(
    timetables: Iterable[Timetable], ahead: YearsAhead
) -> dict[Timetable, YearsAhead]:
    """Split arrays whose first axis runs over some timetables into a result for each."""
    return {
        timetable: YearsAhead(*arrays)
        for timetable, *arrays in zip(timetables, *ahead, strict=True)
    }
