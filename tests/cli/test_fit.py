"""`jaxmal fit`."""

import pytest

import jaxmal
from tests.support import REFERENCE, command, monthly_table

pytestmark = [pytest.mark.slow, pytest.mark.optimised]

PLANNING = REFERENCE / "planning.toml"


@pytest.mark.long
def test_an_unconverged_fit_is_saved_says_so_and_repeats_with_its_seed(tmp_path, capsys):
    monthly_table([30, 42, 55, None, 31, 20, 12, 9, 14, 22], district="=[b]North").to_csv(
        tmp_path / "c.csv", index=False
    )
    short = ["--draws", 10, "--warmup", 10, "--chains", 2, "--seed", 7]
    code, out, err = command(
        capsys,
        "fit",
        "--data",
        tmp_path / "c.csv",
        "--population",
        9000,
        *short,
        "--out",
        tmp_path / "a",
    )
    first = jaxmal.load_fit(tmp_path / "a")
    assert (code, first.converged, first.data.location) == (3, False, "=[b]North")
    assert "=[b]North" in out
    assert "did not converge" in err
    assert command(capsys, "optimize", PLANNING, "--fit", tmp_path / "a", "--budget", 100)[0] == 3

    again = jaxmal.fit(jaxmal.load(tmp_path / "a" / "study.toml"), progress=False)
    assert again.posterior["posterior"]["r0"].values == pytest.approx(
        first.posterior["posterior"]["r0"].values
    )
