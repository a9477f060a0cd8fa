"""What a model may add to the presets, priors and notes of the studies that use it."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from jaxmal.data.series.case_series import CaseSeries


# A preset's values that may differ by round, those that may not, and words for what is assumed.
PresetValues: TypeAlias = tuple[dict[str, Any], dict[str, Any], str]


class StudyDefaults:
    """What one model adds to the presets, priors and notes that every study has.

    This class adds nothing. To add something, set a model's `study_defaults` to a subclass's
    instance.

    Attributes:
        parasite: The species of Plasmodium whose cases the model is for.
        presets: The names of the presets (ready-made interventions) that only this model takes.
        presets_need: What an error says that those presets need, if another model is given one.
        priced_by_patient: Which of those presets take their cost from `patients_per_person`, the
            cases that are treated in a year divided by the population.
    """

    parasite = "falciparum"
    presets: tuple[str, ...] = ()
    presets_need = "another model"
    priced_by_patient: tuple[str, ...] = ()

    def preset(self, table: dict[str, Any]) -> PresetValues | None:
        """Return the preset that an intervention's table names, or None to use the shared one.

        It is asked for its own `presets`, and for drugs and vaccines if the model takes medicines.
        """
        return None

    def hosts_for_drug(self, drug: object) -> dict[str, Any] | None:
        """Return the `[hosts]` values that a study's `hosts.drug` sets, or None for the usual."""
        return None

    def priors(
        self, paths: Collection[str], series: "CaseSeries"
    ) -> dict[str, tuple[float, float]]:
        """Return the central 90% of a prior for each of the model's `paths` to fit by default."""
        return {}

    def notes(self, paths: Collection[str], series: "CaseSeries") -> list[str]:
        """Return notes on how well a model with these parameters suits the series."""
        return []
