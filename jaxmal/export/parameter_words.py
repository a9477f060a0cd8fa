"""The name that a reader is shown for each parameter's dotted path."""

from jaxmal._core.sentences import say, translatable, translation

# In a path, `*` stands for a user's name or a number in a list. The first fills the blank `name`,
# and a second fills `other`.
_PEOPLE = translatable(
    {
        "population": "Population",
        "mean_age_years": "Mean age, years",
        "treated_share": "Share of episodes treated",
        "failure_rate": "Share of treatments that fail",
        "never_reached": "Share of people never reached",
        "liver_days": "Liver stage, days",
        "gametocyte_days": "Delay until gametocytes, days",
        "treated_days": "Length of a treated episode, days",
        "untreated_days": "Length of an untreated episode, days",
        "asymptomatic_days": "Length of an asymptomatic infection, days",
        "subpatent_days": "Length of a sub-patent infection, days",
        "prophylaxis_days": "Prophylaxis after treatment, days",
        "untreated_infectivity": "Infectivity of an untreated episode",
        "treated_infectivity": "Infectivity of a treated episode",
        "asymptomatic_infectivity": "Infectivity of an asymptomatic infection",
        "subpatent_infectivity": "Infectivity of a sub-patent infection",
        "infectivity_shape": "Fall of infectivity with parasite density",
        "radical_cure": "Share of patients radically cured",
        "treatment_delay_days": "Delay until treatment, days",
        "blood_days": "Length of a blood infection, days",
        "relapse_days": "Time until a relapse, days",
        "hypnozoite_days": "Lifetime of hypnozoites, days",
        "infection_probability": "Chance that an infectious bite infects",
        "host_infection_probability": "Chance that an infectious bite infects",
        "infectivity": "Infectivity of a blood infection",
        "detected_share": "Share of infections that tests detect",
        "incubation_rate": "Incubation rate in people",
        "clinical_exit_rate": "Rate at which episodes end",
        "clinical_share": "Share of infections that cause illness",
        "superinfection": "Susceptibility to superinfection",
        "recruitment": "Births and arrivals a day",
        "death_rate": "Human death rate",
        "exposed_recovery_rate": "Recovery rate of latent infections",
        "exposed_arrival_share": "Share arriving with a latent infection",
        "recovered_arrival_share": "Share arriving immune",
    }
)
_MOSQUITOES = translatable(
    {
        "recruitment": "Mosquito emergence a day",
        "recruitment_per_person": "Mosquito emergence per person a day",
        "death_rate": "Mosquito death rate",
        "control_death_rate": "Mosquito death rate from vector control",
        "attempt_rate": "Rate of bite attempts",
        "bite_rate": "Biting rate",
        "resting_exit_rate": "Rate at which mosquitoes stop resting",
        "questing_days": "Mosquito's search for a meal, days",
        "resting_days": "Mosquito's rest after a meal, days",
        "incubation_days": "Extrinsic incubation period, days",
        "incubation_cycles": "Extrinsic incubation period, cycles",
        "incubation_stages": "Stages of extrinsic incubation",
        "incubation_rate": "Incubation rate in mosquitoes",
        "temperature": "Mean temperature, °C",
        "degree_days": "Degree-days of extrinsic incubation",
        "threshold_temperature": "Lowest temperature for incubation, °C",
        "species.*.share": "Share of mosquitoes ({name})",
        "species.*.added_share": "Added mosquitoes ({name})",
        "species.*.human_blood_index": "Human blood index ({name})",
        "species.*.bites_in_bed": "Share of bites in bed ({name})",
        "species.*.bites_indoors": "Share of bites indoors ({name})",
        "species.*.death_rate": "Mosquito death rate ({name})",
    }
)
_GROUP = translatable(
    {
        "size": "Population ({name})",
        "immigration": "Arrivals a day ({name})",
        "exit_rate": "Rate of death and leaving ({name})",
        "entry_rate": "Birth rate ({name})",
        "recovery_rate": "Recovery rate ({name})",
        "feed_probability": "Chance that a mosquito feeds ({name})",
        "kill_probability": "Chance that a mosquito is killed ({name})",
        "host_infection_probability": "Chance of infecting a person ({name})",
        "vector_infection_probability": "Chance of infecting a mosquito ({name})",
    }
)
_STAGE = translatable(
    {
        "recovery_rate": _GROUP["recovery_rate"],
        "vector_infection_probability": _GROUP["vector_infection_probability"],
        "arrival_share": "Share arriving infectious ({name})",
        "moves_to.*": "Rate of progression ({name} to {other})",
    }
)
_IMMUNITIES = translatable(
    {
        "infection": "Infection immunity",
        "illness": "Clinical immunity",
        "detection": "Detection immunity",
        "severe": "Severe-disease immunity",
    }
)
_IMMUNITY = translatable(
    {
        "naive_probability": "risk without it",
        "floor": "least risk left",
        "scale": "level for half effect",
        "shape": "steepness",
        "refractory_days": "days between boosts",
        "duration_days": "duration, days",
        "maternal_share": "share from mother",
        "maternal_days": "days from mother",
        "frailty_days": "days to half a newborn's frailty",
        "newborn_effect": "effect in newborns",
        "age_scale_days": "days to half mature",
        "age_shape": "steepness with age",
    }
)
_DECAYS = translatable({"retention": "use", "fading": "effect", "waning": "each dose"})
_DECAY = translatable(
    {
        "mean_days": "mean life of {name}, days",
        "mean_years": "mean life of {name}, years",
        "half_life_days": "half-life of {name}, days",
        "half_life_years": "half-life of {name}, years",
        "shape": "shape of the decay of {name}",
    }
)
_INTERVENTION = translatable(
    {
        "cost": "cost per person",
        "round_cost": "cost per person a round",
        "cost_growth": "rise of cost with coverage",
        "coverage": "coverage",
        "max_coverage": "highest coverage",
        "min_coverage": "lowest coverage",
        "date": "date",
        "renewed_every_years": "years between renewals",
        "kill": "share of mosquitoes killed",
        "repel": "share of mosquitoes repelled",
        "faded_repel": "share repelled when worn out",
        "kill_after_meal": "share killed after feeding",
        "effectiveness": "effectiveness against the product's usual",
        "resistance": "insecticide resistance",
        "exposure": "share of bites it acts on",
        "added_death_rate": "added mosquito death rate",
        "recruitment_cut": "cut in mosquito emergence",
        "bite_cut": "cut in biting",
        "screening": "share of infected arrivals found",
        "protection": "share of infections prevented",
        "clearance": "share of infections cleared",
        "added_recovery_rate": "added recovery rate",
        "treated_share": "share of episodes treated",
        "failure_rate": "share of treatments that fail",
        "prophylaxis_days": "prophylaxis, days",
        "treated_infectivity": "infectivity while treated",
        "treatment_delay_days": "delay until treatment, days",
        "radical_cure": "efficacy of radical cure",
        "eligible_share": "share eligible",
        "adherence": "adherence",
        "contacts_tested": "contacts tested per patient",
        "targeting_ratio": "relative risk of contacts",
        "booster_coverage": "booster coverage",
        "titre.peak": "peak titre",
        "titre.short_lived_share": "short-lived share of titre",
        "titre.booster_peak": "peak titre after a booster",
        "titre.booster_short_lived_share": "short-lived share after a booster",
        "titre.short_half_life_days": "short half-life of titre, days",
        "titre.long_half_life_days": "long half-life of titre, days",
        "titre.half_protective": "titre for half protection",
        "titre.shape": "steepness of protection",
    }
)
_SECTIONS = translatable(
    {
        "hosts": _PEOPLE,
        "vectors": _MOSQUITOES,
        "groups.*": _GROUP,
        "stages.*": _STAGE,
        "ages.*": {"years": "Width of age band, years ({name})"},
        "biting": {
            "log_variance": "Heterogeneity of biting",
            "newborn_share": "A newborn's bites, relative to an adult's",
            "growth_days": "Growth of biting with age, days",
        },
        "immunity": {
            "waning_rate": "Rate at which immunity wanes",
            "scale": "Bites needed for immunity",
            "infection_power": "Strength of immunity to infection",
            "illness_power": "Strength of immunity to illness",
            "undetected_share": "Share of infections that immunity hides",
        },
        "time_spent": {"*.*": "Nights that residents of {name} spend in {other}"},
        "gravity": {
            "away": "Nights spent away from home",
            "away.*": "Nights spent away from {name}",
            "population_power": "Pull of larger places",
            "distance_power": "Fall of travel with distance",
            "distance_km": "Scale of travel, km",
        },
        "latency": {
            "share": "Share of infections that show late",
            "mean_days": "Long latency, days",
        },
        "importation": {"rate": "Rate of imported infection"},
        "seasonality": {
            "cosine.*": "Seasonality, cosine {name}",
            "sine.*": "Seasonality, sine {name}",
        },
        "covariate": {
            "lag_days": "Lag after the covariate, days",
            "dry_share": "Mosquitoes with no rain, relative to the mean",
            "effect": "Effect of the covariate on mosquitoes",
        },
        "effectiveness": {
            "net_killing": "Field effectiveness of nets: killing",
            "net_barrier": "Field effectiveness of nets: barrier",
            "spraying": "Field effectiveness of spraying",
            "smc": "Field effectiveness of SMC",
            "pmc": "Field effectiveness of PMC",
            "mda": "Field effectiveness of mass treatment",
            "vaccine": "Field effectiveness of the vaccine",
        },
        "observation": {
            "reporting": "Reporting fraction",
            "overdispersion": "Overdispersion of the counts",
            "drift": "Size of the drift in the counts",
            "drift_days": "Length of the drift in the counts, days",
            "test_sensitivity": "Sensitivity of the survey's test",
            "group_reporting.*": "Relative reporting ({name})",
            "group_overdispersion": "Overdispersion between groups",
            "other_fevers": "Other fevers per person a year",
            "outside_share": "Patients from outside the area",
            "death_reporting": "Share of deaths recorded",
            "severe_overdispersion": "Overdispersion of admissions and deaths",
        },
        "variation": {
            "spread": "Year-to-year variation in mosquitoes",
            "persistence": "Correlation between successive years",
        },
        "burden": {
            "severe_factor": "Factor on severe episodes",
            "severe_fatality": "Deaths per severe episode",
            "treatment_effect": "Severe episodes that treatment prevents",
            "acute_factor": "Factor on acute severe episodes",
            "anaemia_risk": "Risk that an episode leads to severe anaemia",
            "indirect_risk": "Risk that an episode leads to an indirect death",
            "under5_mortality": "Child mortality from all causes",
            "admitted_share": "Share of severe episodes admitted",
            "deaths_per_case": "Deaths per case",
        },
    }
)
# The built-in names of age bands and of interventions, which a user's own may share.
_BUILT_IN = translatable(
    {
        "under5": "under 5",
        "everyone": "everyone",
        "net": "net",
        "nets": "nets",
        "spray": "spray",
        "spraying": "spraying",
        "smc": "smc",
        "pmc": "pmc",
        "mda": "mda",
        "vaccine": "vaccine",
        "treatment": "treatment",
        "larviciding": "larviciding",
    }
)
_PATTERNS = {
    tuple(f"{section}.{key}".split(".")): template
    for section, templates in _SECTIONS.items()
    for key, template in templates.items()
}


def known_name(path: str) -> str | None:
    """Name a parameter of a built-in model. Return None for any other path."""
    match path.split("."):
        case ["over_time", *inner, number, key] if name := known_name(".".join(inner)):
            return say("{name}, change {number}: {key}", name=name, number=number, key=key)
        case ["patches", patch, *inner] if name := known_name(".".join(inner)):
            return say("{name}, in {patch}", name=name, patch=plain(patch))
        case ["interventions", name, "rounds", number, *keys] if setting := _setting(keys):
            blanks = {"name": plain(name), "number": number, "setting": setting}
            return say("{name}, round {number}: {setting}", **blanks)
        case ["interventions", name, *keys] if setting := _setting(keys):
            return say("{name}: {setting}", name=plain(name), setting=setting)
        case ["immunity", kind, key] if kind in _IMMUNITIES and key in _IMMUNITY:
            name, setting = translation(_IMMUNITIES[kind]), translation(_IMMUNITY[key])
            return say("{name}: {setting}", name=name, setting=setting)
    return _from_patterns(path.split("."))


def _setting(keys: list[str]) -> str | None:
    """Name one of an intervention's settings, from its path within that intervention."""
    match keys:
        case [decay, key] if decay in _DECAYS and key in _DECAY:
            return say(_DECAY[key], name=translation(_DECAYS[decay]))
    return translation(_INTERVENTION.get(".".join(keys), "")) or None


def _from_patterns(parts: list[str]) -> str | None:
    for pattern, template in _PATTERNS.items():
        if len(pattern) != len(parts):
            continue
        pairs = list(zip(pattern, parts, strict=True))
        if all(wanted in ("*", part) for wanted, part in pairs):
            names = [plain(part) for wanted, part in pairs if wanted == "*"]
            return say(template, **dict(zip(("name", "other"), names, strict=False)))
    return None


def plain(name: str) -> str:
    """Write the name of a group, an age band or an intervention as words."""
    return translation(_BUILT_IN[name]) if name in _BUILT_IN else name.replace("_", " ")
