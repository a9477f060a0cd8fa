"""Presets, rounds and scenarios as users write them, spelt out into plain parameters."""

import copy
import dataclasses
from collections.abc import Collection
from pathlib import Path
from typing import Any

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.units import to_date, to_day, to_moment
from jaxmal.interventions.effects import DURATIONS, Decay
from jaxmal.interventions.intervention import Intervention, Round
from jaxmal.interventions.prices import Prices, Supplies, cost_of, usual_prices
from jaxmal.interventions.resistance import KILLING
from jaxmal.interventions.scenario import Scenario
from jaxmal.interventions.schedule import slot_limits
from jaxmal.models.base import Model
from jaxmal.models.parts.species import KNOWN_SPECIES, Bionomics
from jaxmal.study import medicine_presets, presets, vivax_presets
from jaxmal.study.country import NET_BUFFER
from jaxmal.study.document import Document, paths_in, to_document, without_blanks
from jaxmal.study.nets import NetUse
from jaxmal.study.over_time import dotted, scenario_changes, under
from jaxmal.study.prices import read_prices
from jaxmal.study.rounds import CYCLE_KEYS, as_use, written_rounds
from jaxmal.study.schema import has_key, parse, usable_name
from jaxmal.study.unused import Unused, unused_in_table

BASELINE = "baseline"
_PRESET_KEYS = ("preset", "resistance", "drug")
_SCHEDULE_KEYS = ("rounds", "cycle", "users_per_net", vivax_presets.PATIENTS, *_PRESET_KEYS)
_PRICE_KEYS = ("cost", "round_cost", "supplies")
_SCENARIO_KEYS = ("from", "stop", "interventions", "over_time")
_CONSTANT_LOSS_YEARS = 2.3
_ROUND_KEYS = ("nets_handed_out", *_PRESET_KEYS)


@dataclasses.dataclass
class Expander:
    """Collects `notes` on the preset values that have no source. `priors` are the study's paths."""

    folder: Path
    species: Bionomics | None = KNOWN_SPECIES["gambiae"]
    notes: list[str] = dataclasses.field(default_factory=list)
    prices: Prices = dataclasses.field(default_factory=usual_prices)
    priors: Collection[str] = ()
    net_buffer: float = NET_BUFFER
    nets: NetUse = dataclasses.field(default_factory=NetUse)
    _medicines: bool = False
    _relapses: bool = False
    _added_recovery: Collection[str] = ()
    _presets: dict[str, Document] = dataclasses.field(default_factory=dict)

    def expand(self, document: Document, kind: type[Model]) -> None:
        vectors, interventions = document.get("vectors"), document.get("interventions")
        if isinstance(vectors, dict) and "preset" in vectors:
            named = vectors.pop("preset")
            with within("vectors."):
                self.species = presets.species_named(named)
            for key, value in presets.vector_values(named).items():
                if has_key(kind, f"vectors.{key}"):
                    vectors.setdefault(key, value)
        if kind.has_settings:
            self.species = None
        self._medicines, hosts = kind.takes_medicines, document.get("hosts")
        self._relapses = kind.has_hypnozoites
        if self._medicines and isinstance(hosts, dict) and "drug" in hosts:
            care = vivax_presets.usual_care if self._relapses else medicine_presets.treatment_values
            with within("hosts."):
                document["hosts"] = care(hosts.pop("drug")) | hosts
        named = (*paths_in(document), *self.priors)
        self._added_recovery = [path for path in named if "added_recovery_rate" in path]
        if "prices" in document and not has_key(kind, "prices"):
            self.prices = read_prices(document["prices"], self.folder)
        if "nets" in document and not has_key(kind, "nets"):
            self.nets = parse(NetUse, document["nets"], "nets")
        if not isinstance(interventions, dict):
            return
        for name, intervention in interventions.items():
            if isinstance(intervention, dict):
                self._presets[name] = {
                    key: intervention[key]
                    for key in (*_PRESET_KEYS, "users_per_net")
                    if key in intervention
                }
                with within(f"interventions.{name}."):
                    interventions[name] = self._intervention(name, intervention)
        self._with_room_for_later_nets(interventions)

    def _with_room_for_later_nets(self, interventions: Document) -> None:
        """Keep a study valid whose programmes of nets fit in one slot only under a constant loss.

        The presets once had that loss, which leaves fewer nets in the first two years.
        """
        shared = {k: x for k, x in interventions.items() if isinstance(x, dict) and x.get("slot")}
        usual = [k for k, x in shared.items() if x.get("retention") == self.nets.retention()]
        if len({x["slot"] for x in shared.values()}) == len(shared) or not usual:
            return

        def fit_together(tables: Document) -> bool:
            parsed = {k: parse(Intervention, x, f"interventions.{k}") for k, x in tables.items()}
            return all(each.holds for each in slot_limits(parsed))

        earlier = {
            k: shared[k] | {"retention": {"mean_years": _CONSTANT_LOSS_YEARS}} for k in usual
        }
        if not fit_together(shared) and fit_together(shared | earlier):
            interventions |= earlier
            self.notes.append(
                f"{' and '.join(usual)} are lost at a constant rate, since along the usual curve "
                "more than everyone would have a net. To use that curve, give the older programme "
                "a round with coverage = 0 when the newer one comes."
            )

    def scenarios(self, tables: Any, model: Model) -> dict[str, Scenario]:
        found = {}
        for name, table in _table(tables, "scenarios").items():
            with within(f"scenarios.{name}: "):
                if usable_name(name) == BASELINE:
                    raise InputError("is the name of the study's own course. Choose another.")
                found[name] = self._scenario(dict(_table(table, "it")), model)
                under(found[name], model)
        return found

    def _intervention(self, name: str, written: Document) -> Document:
        intervention = dict(written)
        rounds = self._rounds(name, intervention, written)
        own = {key: value for key, value in intervention.items() if key not in _SCHEDULE_KEYS}
        _require_units(own)
        # An intervention whose every round names its product takes the first for its own.
        named = (
            intervention
            if "preset" in intervention or not rounds
            else {**intervention, **rounds[0][0]}
        )
        preset = self._preset(name, named)
        supplied = {} if preset is None else preset.product | preset.intervention
        for note in unused_in_table(name, written, supplied, [entry for entry, _ in rounds]):
            self._note(note)
        own |= self._resistance(name, intervention if preset is None else named, preset)
        own = self._priced(own, by_round=bool({"fading", "retention"} & {*supplied, *own}))
        if {*own} & {*_PRICE_KEYS}:
            # The user's own price is for each user, however many there are.
            supplied.pop("supplies_growth", None)
        if "min_coverage" in own and "supplies_growth" in (preset.product if preset else ()):
            del supplied["max_coverage"]
        if "cost" in own:
            supplied.pop("round_cost", None)
        if "round_cost" in own:
            supplied.pop("cost", None)
        if isinstance(own.get("titre"), dict):
            own["titre"] = supplied.get("titre", {}) | own["titre"]
        own = supplied | own
        if "cost" not in own and "round_cost" in own:
            own["cost"] = _yearly_cost(own)
        parse(Intervention, own, others=_SCHEDULE_KEYS)
        return own | {"rounds": [spelt for _, spelt in rounds]}

    def _rounds(
        self, name: str, intervention: Document, written: Document
    ) -> list[tuple[Document, Document]]:
        """Each round as written and as spelt out, in order of date."""
        found, first = [], intervention if "preset" in intervention else None
        for place, entry in written_rounds(name, intervention, self.folder):
            with within(place):
                own = {
                    k: v
                    for k, v in as_use(entry, intervention.get("users_per_net"), self.nets).items()
                    if k not in _PRESET_KEYS
                }
                _require_units(own)
                own, named = self._priced(own, by_round=True), intervention | entry
                preset = self._preset(name, named) if {*entry} & {*_PRESET_KEYS} else None
                own |= self._resistance(name, entry, preset)
                if preset:
                    first = first or named
                    self._require_alike(name, first, named)
                    own = _over_product(own, preset.product, bool({*written} & {*_PRICE_KEYS}))
                others = (*_ROUND_KEYS, *(CYCLE_KEYS if place == "cycle." else ()))
                found.append((parse(Round, own, others=others).replace({}).date, entry, own))
        return [(entry, own) for _, entry, own in sorted(found, key=lambda each: each[0])]

    def _preset(self, name: str, table: Document) -> presets.Preset | None:
        if "drug" in table and not self._is_medicine(name, table):
            raise InputError("drug: only smc, pmc, mda and treatment take one, in falciparum.")
        if vivax_presets.PATIENTS in table and table.get("preset") not in vivax_presets.BY_PATIENT:
            named = ", ".join(vivax_presets.BY_PATIENT)
            raise InputError(f"{vivax_presets.PATIENTS}: only these presets take one: {named}.")
        if "preset" not in table:
            return None
        if self._is_medicine(name, table) and self._relapses:
            preset = vivax_presets.preset_for(table)
        elif self._is_medicine(name, table):
            preset = medicine_presets.medicine_named(table)
        else:
            preset = presets.preset_named(table["preset"], table.get("resistance"), self.species)
        note = f"interventions.{name}: unless you give them, its preset assumes {preset.assumed}."
        if preset.assumed:
            self._note(note)
        return preset.at(self.prices, self.nets, table.get("users_per_net"), self.net_buffer)

    def _resistance(self, name: str, table: Document, preset: presets.Preset | None) -> Document:
        """The table's `resistance`, if it has one that its product responds to."""
        if "resistance" not in table:
            return {}
        if preset is not None and not {*preset.product} & {*KILLING}:
            cause = "it is the mosquitoes' resistance to an insecticide, and this preset has none"
            self._note(Unused(f"interventions.{name}.resistance", cause))
            return {}
        if (
            preset is not None
            and "net_type" not in preset.product
            and preset.product.get("kill") != 0
        ):
            self._note(
                f"interventions.{name}.resistance is taken to be to this product's own "
                "insecticide, and cuts its killing in proportion. Leave it out if it is the "
                "resistance to pyrethroids."
            )
        return {"resistance": table["resistance"]}

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _is_medicine(self, name: str, table: Document) -> bool:
        """Treatment keeps the form that it has in other models, if the study speaks of that."""
        earlier = any(f"interventions.{name}." in path for path in self._added_recovery)
        names = vivax_presets.NAMES if self._relapses else medicine_presets.NAMES
        return self._medicines and table.get("preset") in names and not earlier

    def _require_alike(self, name: str, first: Document, later: Document) -> None:
        """A round can change a medicine's product, but not whom it is for or how it is given."""
        if self._is_medicine(name, first) or self._is_medicine(name, later):
            one, other = (self._preset(name, each) for each in (first, later))
            if one and other and one.intervention != other.intervention:
                raise InputError(
                    "preset: this round is of another kind than the intervention. Make it an "
                    "intervention of its own."
                )

    def _priced(self, table: Document, by_round: bool) -> Document:
        if "supplies" not in table or {"cost", "round_cost"} & {*table}:
            return table
        cost = cost_of(Supplies(table["supplies"]), self.prices)
        return table | {"round_cost" if by_round else "cost": cost}

    def _scenario(self, table: Document, model: Model) -> Scenario:
        start = to_day(table.pop("from"), "from") if "from" in table else None
        stop, written = (
            table.pop("stop", []),
            _table(table.pop("interventions", {}), "interventions"),
        )
        courses = dotted(table.pop("over_time", {}))
        for key in table:
            raise InputError(f"{key}: unknown key. {suggestion(key, _SCENARIO_KEYS)}")
        if not isinstance(stop, list) or not all(isinstance(name, str) for name in stop):
            raise InputError('stop: must be a list of names, such as ["nets"].')
        rounds, added = {}, {}
        for name, intervention in written.items():
            _table(intervention, f"interventions.{usable_name(name)}")
            with within(f"interventions.{name}."):
                if name in stop:
                    raise InputError("rounds: the scenario also stops this intervention.")
                if name in model.interventions:
                    rounds[name] = self._further_rounds(name, intervention)
                else:
                    added[name] = _starting(
                        parse(Intervention, self._intervention(name, intervention)), start
                    )
        over_time = scenario_changes(model.with_fields(over_time=None), added, courses)
        for path, changes in over_time.items():
            if start is not None and changes[0].date < start:
                raise InputError(f'over_time."{path}": begins before from = {to_date(start)}.')
        dates = [
            float(each.date)
            for own in (*rounds.values(), *(m.rounds for m in added.values()), *over_time.values())
            for each in own
        ]
        if start is not None and min(dates, default=start) < start:
            raise InputError(
                f"the round of {to_date(min(dates))} is before from = {to_date(start)}."
            )
        if start is None and dates and stop:
            raise InputError("from: is missing. Give the date on which the interventions stop.")
        return Scenario(
            min(dates, default=None) if start is None else start,
            tuple(stop),
            rounds,
            added,
            over_time,
        )

    def _further_rounds(self, name: str, written: Document) -> tuple[Round, ...]:
        if not {*written} & {"rounds", "cycle"} or {*written} - {*_SCHEDULE_KEYS}:
            raise InputError(
                "rounds: a scenario changes an intervention of the study by new rounds or a cycle, "
                "which may have their own coverage, preset and effects. Its other keys are history."
            )
        intervention = self._presets.get(name, {}) | written
        product = {key: written[key] for key in _PRESET_KEYS if key in written}
        found = self._rounds(name, intervention, {})
        if (preset := self._preset(name, intervention) if product else None) is not None:
            if "preset" in self._presets.get(name, {}):
                self._require_alike(name, self._presets[name], intervention)
            found = [(entry, _over_product(own, preset.product)) for entry, own in found]
        resistance = self._resistance(name, written, preset)
        return tuple(parse(Round, resistance | own) for _, own in found)


def _over_product(own: Document, product: Document, priced: bool = False) -> Document:
    """A round's own keys over its preset's. If its intervention is `priced`, that price stands."""
    left_out = [*_PRICE_KEYS, "supplies_growth"] if priced else []
    if "round_cost" in own:
        left_out.append("supplies_growth")
    return {key: value for key, value in product.items() if key not in left_out} | own


def offered_tables(document: Document) -> Document:
    """A copy of all that an `Expander` reads."""
    keys = ("vectors", "nets", "interventions", "scenarios")
    return copy.deepcopy({key: document[key] for key in keys if key in document})


def scenario_document(scenario: Scenario) -> Document:
    rounds = {name: {"rounds": own} for name, own in scenario.rounds.items()}
    start = None if scenario.start is None else to_moment(scenario.start)
    table: Document = {
        "from": start,
        "stop": scenario.stop,
        "interventions": {**rounds, **scenario.added},
    }
    table["over_time"] = scenario.over_time
    return without_blanks(to_document(table))


def _starting(intervention: Intervention, start: float | None) -> Intervention:
    """A new intervention's steady coverage begins where the scenario does."""
    if start is None or intervention.rounds or not intervention.coverage:
        return intervention
    first = Round(start, intervention.coverage)
    supplies = intervention.supplies
    if supplies and intervention.round_cost:
        # It is paid for by the year from now on, so its supplies must be a year's too.
        rounds_a_year = float(intervention.cost / intervention.round_cost)
        supplies = Supplies({item: rounds_a_year * each for item, each in supplies.items()})
    changes = {"coverage": 0.0, "round_cost": None, "supplies": supplies, "rounds": (first,)}
    growth = float(intervention.steady_supplies_growth()) or None
    return intervention.steady().with_fields(**changes, supplies_growth=growth)


def _table(value: Any, place: str) -> Document:
    if not isinstance(value, dict):
        raise InputError(f"{place} must be a table, not {value!r}.")
    return value


def _require_units(table: Document) -> None:
    for key in ("fading", "retention"):
        if key in table and not isinstance(table[key], dict):
            raise InputError(
                f"{key}: {table[key]!r} could be days or years, a mean or a half-life. Write "
                f"{key} = {{ KEY = {table[key]!r} }}, with KEY one of {', '.join(DURATIONS)}."
            )


def _yearly_cost(table: Document) -> float:
    """Per user per year: a round's cost over the years of use that it gives."""
    intervention = parse(Intervention, table | {"cost": 0}, others=_SCHEDULE_KEYS)
    if intervention.renewed_every_years is None:
        raise InputError("cost: is missing. Give it, or renewed_every_years to derive it.")
    years = intervention.renewed_every_years
    if isinstance(intervention.retention, Decay):
        with within("retention: "):
            intervention.retention.replace({})
        years = years and years * intervention.mean_share_kept()
    return float(intervention.effect("round_cost") / years) if years > 0 else 0.0
