"""The menu of a national plan: what it may buy, and the packages that can be made of that.

The user's study is laid over the built-in menu in `menu.toml`. A package is the items that one
district gets. A slot holds interventions of which nobody has two, and a programme is the items
whose rounds replace one another, such as all kinds of net. A measure is anything that money is
spent on: an item, a routine service or a fixed cost.
"""

import copy
import dataclasses
import functools
import itertools
import math
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.sentences import translatable
from jaxmal.data.country.products import kinds_in, products_in
from jaxmal.data.text import fold
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import NET, NOTHING, MenuItem
from jaxmal.models.base import Model
from jaxmal.study import presets, services
from jaxmal.study.country import CountrySettings, Eligibility
from jaxmal.study.default_model import MODEL
from jaxmal.study.document import Document, assign, merge_documents, read_document, to_document
from jaxmal.study.interventions import Expander
from jaxmal.study.nets import PEOPLE_PER_NET
from jaxmal.study.priors import flatten_priors
from jaxmal.study.schema import parse
from jaxmal.study.study import Study, from_document

# What one district gets: the names of some items, in the menu's order.
Package: TypeAlias = tuple[str, ...]
_MOST_PACKAGES = 300
_FIRST_LINE, _SPRAYING = "country.menu.vector_control", "spraying"
# The coverage of a past campaign, where neither its row nor the menu gives one.
USUAL_COVERAGE = 0.75
# The sections that the districts' fits leave out, and those that a national plan refuses.
_NOT_FOR_FITS = ("interventions", "country", "optimize", "prices", "scenarios", "data", "burden")
_FOR_ONE_PLACE = ("baseline", "covariate", "eir")
# Rounds of one programme may differ in their effects, and not in these.
_OF_A_PROGRAMME = ("retention", "exposure", "protects", "groups", "ages", "renewed_every_years")
_LABELS = translatable(
    {
        "pyrethroid_net": "Pyrethroid nets",
        "pbo_net": "PBO nets",
        "dual_ingredient_net": "Dual-ingredient nets",
        "untreated_net": "Untreated nets",
        "actellic_spray": "Indoor spraying",
        "sumishield_spray": "Spraying with SumiShield",
        "bendiocarb_spray": "Spraying with bendiocarb",
        "ddt_spray": "Spraying with DDT",
        "smc": "SMC",
        "pmc": "PMC",
        "mda": "Mass drug administration",
        "r21": "R21 vaccine",
        "rtss": "RTS,S vaccine",
        "larviciding": "Larviciding",
        "treatment": "Wider treatment",
    }
)


@dataclasses.dataclass(frozen=True, eq=False)
class Menu:
    """What a national plan may buy.

    Attributes:
        tables: Each intervention as it was written, with its preset not yet spelt out.
        lines: Groups of items that are alternatives. A package holds at most one item of each.
        for_fits: The part of the study that the districts' fits take.
    """

    study: Study
    tables: dict[str, Document]
    lines: dict[str, list[str]]
    for_fits: Document

    @property
    def settings(self) -> CountrySettings:
        return self.study.settings.country

    def usual_lines(self) -> list[list[str]]:
        """Return the lines with spraying moved to the end of the first, as an alternative to nets.

        They serve the usual rule, with which a plan is compared: buy each line in turn, for the
        districts of highest incidence first.
        """
        lines = [line for key, line in self.lines.items() if key != _SPRAYING]
        if not lines:
            return [*self.lines.values()]
        return [lines[0] + self.lines.get(_SPRAYING, []), *lines[1:]]

    def rules(self, name: str) -> Eligibility:
        """Return the limits on where an item may be bought."""
        return self.settings.eligible.get(name, Eligibility())

    def label(self, name: str) -> str:
        """Return the words that a report shows for an item or a service. A user's name is kept."""
        if name not in self.tables or name == services.HEALTH_WORKERS:
            return services.LABELS.get(name, name)
        renamed = name not in (*_built_in()["interventions"], *_LABELS)
        return name if renamed else _LABELS.get(self.tables[name].get("preset", ""), name)

    def spellings(self) -> dict[str, str]:
        """Return the name of each intervention and service, keyed by each way of writing it."""
        names = [*services.LABELS, *self.tables]
        return services.OTHER_NAMES | {self.label(x): x for x in names} | {x: x for x in names}

    def measures_named(self, word: str) -> list[str]:
        """Return the measures that a word stands for: one item, a line, or a kind such as nets."""
        plain = fold(word).replace("_", " ")
        spellings = self.spellings()
        spellings |= {name: name for name in self.settings.fixed_costs}
        nets = [x for x in self.tables if self.item(x).programme == NET]
        sprays = [x for x in self.tables if self.item(x).product.protects and x not in nets]
        groups = {fold(k).replace("_", " "): x for k, x in self.lines.items()}
        groups |= {fold(k).replace("_", " "): [x] for k, x in spellings.items()}
        nets += services.ROUTINE_NETS
        groups |= {"vector control": nets + sprays, "fixed costs": [*self.settings.fixed_costs]}
        if plain in groups:
            return groups[plain]
        if products := products_in(word):
            measures = [name for name, x in self.tables.items() if x.get("preset") in products]
        else:
            measures = []
            for kind in kinds_in(word):
                measures += nets if kind in presets.NETS else sprays
        if not measures:
            raise InputError(f"there is no {word!r}. {suggestion(word, {*spellings.values()})}")
        return measures

    def named_for(self, preset: str) -> str:
        """Return the name of the item that has a preset. If none has, add one on no line."""
        for name, table in self.tables.items():
            if table.get("preset") == preset:
                return name
        name = f"past {preset}" if preset in self.tables else preset
        table = _with_resistance({"preset": preset}, self.settings.resistance)
        most = float(self._product(name, table).max_coverage)
        usual = most if preset in presets.NETS else min(most, USUAL_COVERAGE)
        self.tables[name] = table | {"max_coverage": usual}
        return name

    @functools.cache  # noqa: B019
    def item(self, name: str, resistance: float | None = None) -> MenuItem:
        """Return an item with its preset expanded. `resistance` applies only to treated nets."""
        table = self.tables[name]
        if resistance is not None and table.get("preset") in presets.TREATED_NETS:
            table = table | {"resistance": resistance}
        return MenuItem(name, self._product(name, table))

    def add_health_workers(self) -> None:
        """Add community health workers as an item on no line, which raises the share treated."""
        self.tables.setdefault(services.HEALTH_WORKERS, self.settings.services.health_workers())

    def share_offered(self, name: str, model: Model) -> float:
        """Return the share of a model's people for whom an item is paid, at full coverage."""
        everyone = sum(model.people_by_group().values())
        return float(model.people_offered(self.item(name).product) / everyone)

    def packages(self, names: Collection[str]) -> list[Package]:
        """Return every compatible package that these items make, with the empty one first."""
        choices = [[None, *(x for x in line if x in names)] for line in self.lines.values()]
        count = math.prod(map(len, choices))
        if count > _MOST_PACKAGES:
            raise InputError(
                f"country.menu: makes {count:,} packages, and {_MOST_PACKAGES} is the most. Put "
                "interventions that stand in for each other on one line."
            )
        every = (tuple(filter(None, each)) for each in itertools.product(*choices))
        return [each for each in every if not self.clashes(each)]

    def package(self, names: Iterable[str]) -> Package:
        """Return the package of these names, in the menu's order. An unknown name is an error."""
        order = [*dict.fromkeys([*itertools.chain(*self.lines.values()), *self.tables])]
        names = [name for name in names if name != NOTHING]
        for name in names:
            if name not in order:
                raise InputError(f"the menu has no {name!r}. {suggestion(name, order)}")
        return tuple(name for name in order if name in names)

    def net_use(self, table: Document, nets_per_person: float) -> float:
        """Return the share of people who use a net, once so many of a table's are handed out."""
        if "users_per_net" in table:
            return min(nets_per_person * table["users_per_net"], 1.0)
        return self.study.settings.nets.use(nets_per_person)

    def has_vector_control(self, package: Package) -> bool:
        """Return whether a package holds nets or spraying."""
        return any(self.item(name).product.protects for name in package)

    def require_compatible(self, package: Package) -> None:
        for first, second in self.clashes(package):
            raise InputError(f"{first} and {second} cannot be given to the same people.")

    def clashes(self, package: Package) -> list[tuple[str, str]]:
        """Return the pairs of a package's items that cannot be given to the same people."""
        return [pair for pair in itertools.combinations(package, 2) if self._clash(*pair)]

    @functools.cache  # noqa: B019
    def _clash(self, *names: str) -> bool:
        """Return whether two items share a slot, or are drugs that the model refuses together."""
        first, second = items = [self.item(name) for name in names]
        if first.product.slot is not None and first.product.slot == second.product.slot:
            return True
        if not (first.product.clearance and second.product.clearance):
            return False
        try:
            both = {x.name: x.product.with_fields(coverage=x.product.max_coverage) for x in items}
            self.study.model.with_interventions(both)
        except InputError:
            return True
        return False

    def _product(self, name: str, table: Document) -> Intervention:
        """Expand an item's table into an intervention, with its resistance applied."""
        settings = self.study.settings
        buffer = self.settings.net_buffer
        if table.get("preset") in presets.NETS:
            table = {"max_coverage": self.net_use(table, 1 / PEOPLE_PER_NET)} | table
        document = {"interventions": {name: copy.deepcopy(table)}}
        expander = Expander(
            settings.folder, prices=settings.prices, net_buffer=buffer, nets=settings.nets
        )
        expander.expand(document, type(self.study.model))
        return parse(Intervention, document["interventions"][name]).replace({}).resisted()


def menu_for(study: Study | str | Path | Mapping[str, Any] | None, changes: Document) -> Menu:
    """Read a study for a national plan over the built-in menu. `changes` are those of `--set`."""
    written, source, folder, changes = _read_as_written(study, changes)
    document = merge_documents({"model": MODEL} | _built_in(), written)
    with within(f"{source}: "):
        for path, value in changes.items():
            assign(document, path, to_document(value))
        given = [*_keys_in(written), *_keys_in(to_document(dict(changes)))]
        if _FIRST_LINE in given and f"country.menu.{_SPRAYING}" not in given:
            # The user's own line of vector control says whether and how spraying is offered.
            document["country"]["menu"].pop(_SPRAYING, None)
        settings = parse(CountrySettings, document["country"], "country")
        tables = document["interventions"] = _item_tables(document, settings.resistance)
        priors = document["priors"] = flatten_priors(document.get("priors", {}))
    loaded = from_document(document, source, folder, {})
    for_fits = {key: each for key, each in document.items() if key not in _NOT_FOR_FITS}
    for_fits["country"] = settings.model_dump(include={"name", "growth"}, exclude_none=True)
    for_fits["priors"] = {k: x for k, x in priors.items() if not k.startswith("burden.")}
    with within(f"{source}: "):
        _require_suited(loaded, document)
        menu = Menu(loaded, tables, _lines(loaded), for_fits)
        _require_alike(menu)
    return menu


def _read_as_written(
    study: Study | str | Path | Mapping[str, Any] | None, changes: Document
) -> tuple[Document, str, Path, Document]:
    """Return a study's document as written, its name in errors, its folder and its changes."""
    if isinstance(study, Study):
        settings = study.settings
        if settings.has_model and not settings.written:
            raise InputError("study: give its sections as a dict, or a study that `load` has read.")
        changes = {**settings.changes, **changes}
        return copy.deepcopy(settings.written), settings.source, settings.folder, changes
    if study is None or isinstance(study, Mapping):
        return to_document(study or {}), "the study", Path(), changes
    return read_document(Path(study)), str(study), Path(study).parent, changes


def _keys_in(table: Document, prefix: str = "") -> Iterator[str]:
    """Yield the path of every key at any depth, even one that holds a table or an empty list."""
    for key, value in table.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _keys_in(value, f"{prefix}{key}.")


def _item_tables(document: Document, resistance: float) -> dict[str, Document]:
    """Check the tables of the interventions on offer, and give treated nets a resistance."""
    tables = document["interventions"]
    if not (isinstance(tables, dict) and all(isinstance(x, dict) for x in tables.values())):
        raise InputError("interventions: must hold a table for each, as in [interventions.smc].")
    for name, table in tables.items():
        if "+" in name or name == NOTHING:
            raise InputError(f"interventions.{name}: would be taken for a package. Rename it.")
        for key in ("coverage", "rounds", "cycle"):
            if table.get(key):
                raise InputError(
                    f"interventions.{name}.{key}: a country's past goes in the table of campaigns "
                    "(--campaigns). A package gives each intervention its max_coverage."
                )
    return {name: _with_resistance(table, resistance) for name, table in tables.items()}


def _with_resistance(table: Document, resistance: float) -> Document:
    """Give the table of a treated net this resistance, unless it has its own."""
    if table.get("preset") in presets.TREATED_NETS:
        return {"resistance": resistance} | table
    return table


def _require_suited(study: Study, document: Document) -> None:
    """Refuse a model, a section or a prior that a national plan cannot use."""
    if not study.model.has_severe_illness():
        raise InputError(
            f"model: a national plan counts deaths by age, which the {study.model.name} model "
            f"cannot. Leave the model out, or use {MODEL!r}."
        )
    if study.model.over_time or study.model.patch_names():
        key = "over_time" if study.model.over_time else "patches"
        raise InputError(f"{key}: a national plan cannot use it.")
    for key in _FOR_ONE_PLACE:
        if key in document:
            raise InputError(f"{key}: describes one place, so a national plan cannot use it.")
    for path in study.settings.priors:
        if path.startswith("interventions."):
            raise InputError(
                f'priors."{path}": a national plan takes the uncertainty of its interventions from '
                "[effectiveness]."
            )
    study.model.require_steady_interventions()


def _lines(study: Study) -> dict[str, list[str]]:
    """Return the menu's lines, without the items whose `max_coverage` is 0.

    A user's intervention that no line lists joins the line of its slot, or else gets its own.
    """
    settings = study.settings.country
    offered = study.model.interventions
    listed = {f"menu.{key}": line for key, line in settings.menu.items()}
    for place, names in (listed | {"eligible": [*settings.eligible]}).items():
        for name in names:
            if name not in offered:
                raise InputError(
                    f"country.{place}: there is no intervention {name!r}. "
                    f"{suggestion(name, offered)}"
                )
    lines = {key: list(line) for key, line in settings.menu.items()}
    on_lines = [*itertools.chain(*lines.values())]
    for name in on_lines:
        if on_lines.count(name) > 1:
            raise InputError(f"country.menu: {name} is listed twice. Keep it on one line.")
    built_in = _built_in()["interventions"]
    for name in offered:
        if name not in (*on_lines, *built_in):
            slot = offered[name].slot
            alike = (k for k, x in lines.items() if slot and slot in (offered[n].slot for n in x))
            lines.setdefault(next(alike, f"{name} alone"), []).append(name)
    return {key: [x for x in line if offered[x].max_coverage > 0] for key, line in lines.items()}


def _built_in() -> Document:
    text = resources.files(__package__).joinpath("menu.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def _require_alike(menu: Menu) -> None:
    """Refuse items of one programme that differ in more than the size of their effects."""
    firsts: dict[str, MenuItem] = {}
    for item in map(menu.item, menu.tables):
        first = firsts.setdefault(item.programme, item)
        one, other = (to_document(x.product) for x in (first, item))
        keys = [key for key in _OF_A_PROGRAMME if one.get(key) != other.get(key)]
        for key in keys + sorted({*first.product.effects()} ^ {*item.product.effects()}):
            raise InputError(
                f"interventions.{item.name}.{key}: differs from that of {first.name}, and one "
                "replaces the other in their slot. Give both the same, or another slot."
            )
