"""Models with dated rounds."""

import jaxmal
from tests.support import ROOT, reference, ross_macdonald

NETS = {
    "cost": 1.0,
    "kill": 0.3,
    "repel": 0.5,
    "faded_repel": 0.2,
    "exposure": 0.8,
    "fading": {"half_life_years": 1.5},
    "retention": {"mean_days": 700},
    "rounds": [
        {"date": "2020-03-10", "coverage": 0.7},
        {"date": "2021-02-01", "coverage": 0.2, "kill": 0.1},
        {"date": "2021-06-15", "coverage": 0.9},
    ],
}
SPRAY = {"preset": "actellic_spray", "rounds": [{"date": "2020-03-10", "coverage": 0.2}]}
SMC = {"preset": "smc", "rounds": {"date": ["2020-07-01", "2020-07-31"], "coverage": 0.8}}


def planning(**interventions):
    return reference("planning", interventions=interventions)


def immune(**interventions):
    return jaxmal.load(ROOT / "configs" / "immune.toml", {"interventions": interventions}).model


CAMPAIGNS = {
    "questing-resting": lambda: planning(nets=NETS, spray=SPRAY, smc=SMC),
    "bed-net": lambda: reference("bed-net", interventions={"nets": NETS}),
    "staged-importation": lambda: reference("staged-importation", interventions={"spray": SPRAY}),
    "immune": lambda: immune(nets=NETS, smc=SMC | {"groups": ["under5"]}),
    "ross-macdonald": lambda: ross_macdonald()(interventions=planning(spray=SPRAY).interventions),
}
