"""The rules that each intervention suits the model that it is given to."""

from collections.abc import Collection

from jaxmal._core.parameters import Limit
from jaxmal.interventions.effects import AGAINST_RELAPSES
from jaxmal.interventions.schedule import Interventions


def relapse_limits(interventions: Interventions, has_hypnozoites: bool) -> list[Limit]:
    """Return the rules that only a model with hypnozoites is given effects against relapses."""

    def limit(name: str, key: str) -> Limit:
        return Limit(
            has_hypnozoites or key not in AGAINST_RELAPSES,
            lambda: f'interventions.{name}.{key}: only model = "vivax" takes it.',
        )

    return [limit(name, key) for name, each in interventions.items() for key in each.effects()]


def medicine_limits(
    interventions: Interventions, model_name: str, takes_medicines: bool
) -> list[Limit]:
    """Return the rules that only a model that takes medicines is given any."""

    def limit(name: str) -> Limit:
        return Limit(
            takes_medicines or not interventions[name].is_medicine,
            lambda: (
                f"interventions.{name}: the {model_name} model has no "
                "vaccines, treated_share or drugs that clear infections. Use model = "
                '"falciparum".'
            ),
        )

    return [limit(name) for name in interventions]


def effect_limits(
    interventions: Interventions, model_name: str, supported: Collection[str]
) -> list[Limit]:
    """Return the rules that every effect is among those that the model supports."""

    def limit(name: str, key: str) -> Limit:
        return Limit(
            key in supported,
            lambda: (
                f"interventions.{name}.{key}: the {model_name} model "
                f"has nothing for it to act on. It takes: {', '.join(sorted(supported))}."
            ),
        )

    return [limit(name, key) for name, each in interventions.items() for key in each.effects()]


def setting_limits(
    interventions: Interventions, model_name: str, has_settings: bool
) -> list[Limit]:
    """Return the rules that `protects` is given only if the model says where mosquitoes bite."""

    def limit(name: str) -> Limit:
        return Limit(
            interventions[name].protects is None or has_settings,
            lambda: (
                f"interventions.{name}.protects: the {model_name} model "
                "does not say where its mosquitoes bite. Give exposure in its place."
            ),
        )

    return [limit(name) for name in interventions]


def patch_limits(interventions: Interventions) -> list[Limit]:
    """Return the rules that no intervention names a patch, for a model of one place."""

    def limit(name: str) -> Limit:
        return Limit(
            interventions[name].patch is None,
            lambda: f"interventions.{name}.patch: this model has no patches.",
        )

    return [limit(name) for name in interventions]
