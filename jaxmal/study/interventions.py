"""Expanding a study's interventions, as users write them, into plain parameters.

A preset is a name that stands for published values, such as "pbo_net". A round is one dated
campaign, and its product is the net, spray or drug that it hands out. A document is a study's
nested tables. A preset's `product` holds the values that may differ from round to round, and its
`intervention` those that hold for all of them.

A table is priced by `cost` (a user's year), `round_cost` (a user's round) or `supplies` (quantities
of items in the price table), and `supplies_growth` makes the last users need more of them. Its
`retention` is how use falls after a round, and its `fading` how the effects wear off.
"""

import copy
import dataclasses
from collections.abc import Collection
from pathlib import Path

from jaxmal._core.errors import InputError, within
from jaxmal._core.sentences import say
from jaxmal.interventions.coverage_rules import slot_limits
from jaxmal.interventions.effects import DURATIONS
from jaxmal.interventions.intervention import Intervention, Round
from jaxmal.interventions.prices import Prices, Supplies, cost_of, usual_prices
from jaxmal.interventions.resistance import KILLING_EFFECTS
from jaxmal.models.base import Model
from jaxmal.models.parts.species import KNOWN_SPECIES, Bionomics
from jaxmal.study import medicine_presets, presets
from jaxmal.study.country import NET_BUFFER
from jaxmal.study.document import Document, paths_in
from jaxmal.study.nets import NetUse
from jaxmal.study.prices import read_prices
from jaxmal.study.rounds import CYCLE_KEYS, pop_rounds, with_coverage_from_nets
from jaxmal.study.schema import has_key, parse
from jaxmal.study.unused import Unused, unused_in_table

# Keys that a study may write, but which are gone once they have been expanded.
_PRESET_KEYS = ("preset", "resistance", "drug")
_SCHEDULE_KEYS = ("rounds", "cycle", "users_per_net", "patients_per_person", *_PRESET_KEYS)
_PRICE_KEYS = ("cost", "round_cost", "supplies")
# The mean time for which a net is kept, where nets are lost at a constant rate.
_CONSTANT_LOSS_YEARS = 2.3
_ROUND_KEYS = ("nets_handed_out", *_PRESET_KEYS)


@dataclasses.dataclass
class Expander:
    """Expands one study's presets and rounds. Call `expand` before the other methods.

    Attributes:
        folder: Where the study's relative paths start.
        species: The mosquito that nets and sprays are converted for. It is None for a model whose
            own species say where they bite.
        notes: What has been assumed so far, and the keys that have no effect.
        prices: The price table, which is the study's own if it has one.
        priors: The paths that the study gives priors for.
        net_buffer: The spare nets that a campaign buys, as a share of those that it hands out.
        nets: How long people keep their nets, and how much they use them.
    """

    folder: Path
    species: Bionomics | None = KNOWN_SPECIES["gambiae"]
    notes: list[str] = dataclasses.field(default_factory=list)
    prices: Prices = dataclasses.field(default_factory=usual_prices)
    priors: Collection[str] = ()
    net_buffer: float = NET_BUFFER
    nets: NetUse = dataclasses.field(default_factory=NetUse)
    _kind: type[Model] = dataclasses.field(init=False)
    # The paths that name an added_recovery_rate, and the keys that chose each one's preset.
    _added_recovery: Collection[str] = ()
    _presets: dict[str, Document] = dataclasses.field(default_factory=dict)

    def expand(self, document: Document, kind: type[Model]) -> None:
        """Expand a document's presets and rounds in place, for a model of the class `kind`."""
        vectors = document.get("vectors")
        interventions = document.get("interventions")
        if isinstance(vectors, dict) and "preset" in vectors:
            species_name = vectors.pop("preset")
            with within("vectors."):
                self.species = presets.species_named(species_name)
            for key, value in presets.vector_values(species_name).items():
                if has_key(kind, f"vectors.{key}"):
                    vectors.setdefault(key, value)
        if kind.has_settings:  # Its own species say where they bite.
            self.species = None
        self._kind = kind
        hosts = document.get("hosts")
        if kind.takes_medicines and isinstance(hosts, dict) and "drug" in hosts:
            drug = hosts.pop("drug")
            with within("hosts."):
                care = kind.study_defaults.hosts_for_drug(drug)
                document["hosts"] = (care or medicine_presets.treatment_values(drug)) | hosts
        paths = (*paths_in(document), *self.priors)
        self._added_recovery = [path for path in paths if "added_recovery_rate" in path]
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
                    interventions[name] = self.intervention(name, intervention)
        self._keep_constant_loss(interventions)

    def _keep_constant_loss(self, interventions: Document) -> None:
        """Give nets a constant rate of loss, if only that keeps their total use under 100%.

        Nobody has two nets of one `slot`. A constant loss leaves fewer nets in the first two years
        than the usual curve does, and studies from when the presets had it must still open.
        """
        in_slots = {k: x for k, x in interventions.items() if isinstance(x, dict) and x.get("slot")}
        usual = [k for k, x in in_slots.items() if x.get("retention") == self.nets.retention()]
        if len({x["slot"] for x in in_slots.values()}) == len(in_slots) or not usual:
            return

        def fit_together(tables: Document) -> bool:
            return all(each.holds for each in slot_limits(parse_interventions(tables)))

        constant_loss = {
            k: in_slots[k] | {"retention": {"mean_years": _CONSTANT_LOSS_YEARS}} for k in usual
        }
        if not fit_together(in_slots) and fit_together(in_slots | constant_loss):
            interventions |= constant_loss
            self.notes.append(
                say(
                    "{names} are lost at a constant rate, since along the usual curve more than "
                    "everyone would have a net. To use that curve, give the older programme a "
                    "round with coverage = 0 when the newer one comes.",
                    names=" and ".join(usual),
                )
            )

    def intervention(self, name: str, written: Document) -> Document:
        """Return an intervention's table with its preset, its cost and its rounds filled in."""
        intervention = dict(written)
        rounds = self._rounds(name, intervention, written)
        values = {key: value for key, value in intervention.items() if key not in _SCHEDULE_KEYS}
        _require_units(values)
        # An intervention whose every round names its product takes the first for its own.
        with_preset = intervention
        if rounds and "preset" not in intervention:
            with_preset = intervention | rounds[0][0]
        preset = self._preset(name, with_preset)
        supplied = {} if preset is None else preset.product | preset.intervention
        for note in unused_in_table(name, written, supplied, [entry for entry, _ in rounds]):
            self._note(note)
        values |= self._resistance(name, intervention if preset is None else with_preset, preset)
        values = self._priced(values, by_round=bool({"fading", "retention"} & {*supplied, *values}))
        if {*values} & {*_PRICE_KEYS}:
            # The user's own price is for each user, however many there are.
            supplied.pop("supplies_growth", None)
        if "min_coverage" in values and "supplies_growth" in (preset.product if preset else ()):
            # A net's preset caps use at `nets.use_given_access`, which the user's floor may pass.
            del supplied["max_coverage"]
        if "cost" in values:
            supplied.pop("round_cost", None)
        if "round_cost" in values:
            supplied.pop("cost", None)
        if isinstance(values.get("titre"), dict):
            values["titre"] = supplied.get("titre", {}) | values["titre"]
        values = supplied | values
        if "cost" not in values and "round_cost" in values:
            values["cost"] = _yearly_cost(values)
        parse(Intervention, values, others=_SCHEDULE_KEYS)
        return values | {"rounds": [expanded for _, expanded in rounds]}

    def _rounds(
        self, name: str, intervention: Document, written: Document
    ) -> list[tuple[Document, Document]]:
        """Take the rounds out of a table, and return each as written and as expanded, by date."""
        dated = []
        first = intervention if "preset" in intervention else None
        for place, entry in pop_rounds(name, intervention, self.folder):
            with within(place):
                with_coverage = with_coverage_from_nets(
                    entry, intervention.get("users_per_net"), self.nets
                )
                values = {k: v for k, v in with_coverage.items() if k not in _PRESET_KEYS}
                _require_units(values)
                values = self._priced(values, by_round=True)
                with_preset = intervention | entry
                preset = self._preset(name, with_preset) if {*entry} & {*_PRESET_KEYS} else None
                values |= self._resistance(name, entry, preset)
                if preset:
                    first = first or with_preset
                    self._require_alike(name, first, with_preset)
                    values = _merge_with_product(
                        values, preset.product, bool({*written} & {*_PRICE_KEYS})
                    )
                others = (*_ROUND_KEYS, *(CYCLE_KEYS if place == "cycle." else ()))
                date = parse(Round, values, others=others).replace({}).date
                dated.append((date, entry, values))
        return [(entry, values) for _, entry, values in sorted(dated, key=lambda each: each[0])]

    def _preset(self, name: str, table: Document) -> presets.Preset | None:
        """Return the priced preset that a table names, or None, and note what it assumes."""
        if "drug" in table and not self._is_medicine(name, table):
            raise InputError("drug: only smc, pmc, mda and treatment take one, in falciparum.")
        if "patients_per_person" in table and table.get("preset") not in presets.PRICED_BY_PATIENT:
            named = ", ".join(presets.PRICED_BY_PATIENT)
            raise InputError(f"patients_per_person: only these presets take one: {named}.")
        if "preset" not in table:
            return None
        if self._is_medicine(name, table):
            values = self._kind.study_defaults.preset(table)
            preset = presets.Preset(*values) if values else medicine_presets.medicine_named(table)
        else:
            preset = presets.preset_named(table["preset"], table.get("resistance"), self.species)
        if preset.assumed:
            self._note(
                say(
                    "interventions.{name}: unless you give them, its preset assumes {assumed:t}.",
                    name=name,
                    assumed=preset.assumed,
                )
            )
        return preset.priced(self.prices, self.nets, table.get("users_per_net"), self.net_buffer)

    def _resistance(self, name: str, table: Document, preset: presets.Preset | None) -> Document:
        """Return the table's `resistance` entry, if it has one that its product responds to."""
        if "resistance" not in table:
            return {}
        if preset is not None and not {*preset.product} & {*KILLING_EFFECTS}:
            cause = "it is the mosquitoes' resistance to an insecticide, and this preset has none"
            self._note(Unused(f"interventions.{name}.resistance", cause))
            return {}
        # Only a `net_type` has hut trials that say how it responds to pyrethroid resistance.
        if (
            preset is not None
            and "net_type" not in preset.product
            and preset.product.get("kill") != 0
        ):
            self._note(
                say(
                    "interventions.{name}.resistance is taken to be to this product's own "
                    "insecticide, and cuts its killing in proportion. Leave it out if it is the "
                    "resistance to pyrethroids.",
                    name=name,
                )
            )
        return {"resistance": table["resistance"]}

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _is_medicine(self, name: str, table: Document) -> bool:
        """Return whether a table's preset is the model's own, or a drug or a vaccine it takes.

        A treatment whose `added_recovery_rate` the study names keeps the simpler form that it has
        in other models.
        """
        adds_recovery = any(f"interventions.{name}." in path for path in self._added_recovery)
        medicines = medicine_presets.NAMES if self._kind.takes_medicines else ()
        names = (*self._kind.study_defaults.presets, *medicines)
        return table.get("preset") in names and not adds_recovery

    def _require_alike(self, name: str, first: Document, later: Document) -> None:
        """Refuse a round that changes whom a medicine is for, or how it is given."""
        if self._is_medicine(name, first) or self._is_medicine(name, later):
            one, other = (self._preset(name, each) for each in (first, later))
            if one and other and one.intervention != other.intervention:
                raise InputError(
                    "preset: this round is of another kind than the intervention. Make it an "
                    "intervention of its own."
                )

    def _priced(self, table: Document, by_round: bool) -> Document:
        """Return a table with the cost of its `supplies`, unless it gives a cost itself."""
        if "supplies" not in table or {"cost", "round_cost"} & {*table}:
            return table
        cost = cost_of(Supplies(table["supplies"]), self.prices)
        return table | {"round_cost" if by_round else "cost": cost}

    def further_rounds(self, name: str, written: Document) -> tuple[Round, ...]:
        """Return the rounds that a scenario adds to one of the study's own interventions."""
        if not {*written} & {"rounds", "cycle"} or {*written} - {*_SCHEDULE_KEYS}:
            raise InputError(
                "rounds: a scenario changes an intervention of the study by new rounds or a cycle, "
                "which may have their own coverage, preset and effects. Its other keys are history."
            )
        intervention = self._presets.get(name, {}) | written
        product = {key: written[key] for key in _PRESET_KEYS if key in written}
        rounds = self._rounds(name, intervention, {})
        preset = self._preset(name, intervention) if product else None
        if preset is not None:
            if "preset" in self._presets.get(name, {}):
                self._require_alike(name, self._presets[name], intervention)
            rounds = [
                (entry, _merge_with_product(values, preset.product)) for entry, values in rounds
            ]
        resistance = self._resistance(name, written, preset)
        return tuple(parse(Round, resistance | values) for _, values in rounds)


def _merge_with_product(own: Document, product: Document, priced: bool = False) -> Document:
    """Lay a round's own values over those of its preset's product.

    If the intervention is `priced` by the user, the preset's prices are left out.
    """
    left_out = [*_PRICE_KEYS, "supplies_growth"] if priced else []
    if "round_cost" in own:
        left_out.append("supplies_growth")
    return {key: value for key, value in product.items() if key not in left_out} | own


def parse_interventions(tables: Document) -> dict[str, Intervention]:
    """Parse the expanded tables of some interventions, by name."""
    return {name: parse(Intervention, x, f"interventions.{name}") for name, x in tables.items()}


def offered_tables(document: Document) -> Document:
    """Copy the tables that an `Expander` reads, so they can be expanded for another model."""
    keys = ("vectors", "nets", "interventions", "scenarios")
    return copy.deepcopy({key: document[key] for key in keys if key in document})


def _require_units(table: Document) -> None:
    """Refuse a `fading` or a `retention` that is a bare number, since its unit is unclear."""
    for key in ("fading", "retention"):
        if key in table and not isinstance(table[key], dict):
            raise InputError(
                f"{key}: {table[key]!r} could be days or years, a mean or a half-life. Write "
                f"{key} = {{ KEY = {table[key]!r} }}, with KEY one of {', '.join(DURATIONS)}."
            )


def _yearly_cost(table: Document) -> float:
    """Return the cost per user per year: a round's cost over the years of use that it gives."""
    intervention = parse(Intervention, table | {"cost": 0}, others=_SCHEDULE_KEYS)
    if intervention.renewed_every_years is None:
        raise InputError("cost: is missing. Give it, or renewed_every_years to derive it.")
    years = intervention.renewed_every_years
    if intervention.retention is not None:
        with within("retention: "):
            intervention.retention.replace({})
        years = years and years * intervention.mean_share_kept()
    return float(intervention.effect("round_cost") / years) if years > 0 else 0.0
