"""What importing jaxmal sets: XLA's flags and the compilation cache."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from jaxmal._core.privacy import private_folder
from jaxmal._core.settings import with_fused_loops
from tests.support import REFERENCE


@pytest.mark.long
def test_compilations_are_kept_between_runs_and_a_damaged_one_is_survived(tmp_path):
    script = (
        "import jaxmal, jax; jax.monitoring.register_event_listener(lambda e, **_: print(e));"
        f"print(jax.jit(jaxmal.r0)(jaxmal.load({str(REFERENCE / 'planning.toml')!r}).model))"
    )
    own = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE_DIR" not in k}
    own |= {"JAXMAL_CACHE": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}

    def run():
        return subprocess.run(
            [sys.executable, "-c", script], env=own, capture_output=True, text=True, check=True
        )

    first, second = run().stdout, run().stdout
    assert "cache_hits" not in first
    assert "cache_hits" in second
    for entry in tmp_path.glob("*/*-cache"):
        entry.write_bytes(entry.read_bytes()[:50])
    assert run().stdout.split()[-1] == first.split()[-1]


def test_the_users_own_xla_flags_are_kept():
    option = "xla_cpu_small_while_loop_byte_threshold"
    own = f"--xla_backend_extra_options={option}=5"
    assert with_fused_loops(own) == own
    assert with_fused_loops("--a=1") == f"--a=1 --xla_backend_extra_options={option}=1000000000"
    assert with_fused_loops("--xla_backend_extra_options=b=2").endswith(f"={option}=1000000000,b=2")


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "expected"), [("", "False float64"), ("off", "False float32")])
def test_importing_is_light_and_its_settings_can_be_declined(setting, expected):
    code = (
        "import sys, jaxmal.cli; light = 'jax' in sys.modules; "
        "import jax; print(light, jax.numpy.ones(1).dtype)"
    )
    environment = {key: value for key, value in os.environ.items() if key != "JAX_ENABLE_X64"}
    ran = subprocess.run(
        [sys.executable, "-c", code],
        env=environment | {"JAXMAL_SETTINGS": setting},
        capture_output=True,
        text=True,
    )
    assert ran.stdout.strip() == expected


def settings_after(code, **environment):
    """In a new process that inherits none of this one's settings."""
    report = (
        "; import json, os, jax, equinox; print(json.dumps({'checks': os.getenv('EQX_ON_ERROR'), "
        "**{key: str(value) for key, value in jax.config.values.items()}}))"
    )
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("JAX", "EQX", "XLA"))}
    ran = subprocess.run(
        [sys.executable, "-c", code + report],
        env=clean | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(ran.stdout.splitlines()[-1])


@pytest.mark.parametrize("code", ["import jaxmal", "import jax, jaxmal"])
@pytest.mark.slow
def test_importing_changes_nothing_in_jax_but_its_floats(code):
    assert settings_after(code) == settings_after("import os", JAX_ENABLE_X64="1")


@pytest.mark.parametrize(
    ("name", "value"),
    [("jax_compilation_cache_dir", "mine"), ("jax_persistent_cache_min_compile_time_secs", 7.0)],
)
@pytest.mark.slow
def test_the_users_own_cache_settings_win_over_jaxmal_cache(tmp_path, name, value):
    code = f"import jax; jax.config.update({name!r}, {value!r}); import jaxmal"
    assert settings_after(code, JAXMAL_CACHE=str(tmp_path))[name] == str(value)


@pytest.mark.long
def test_the_command_tunes_its_own_process_unless_that_is_declined(tmp_path):
    code = "import sys, jaxmal.cli; sys.exit = id; jaxmal.cli.main(['--version'])"
    tuned = settings_after(code, XDG_CACHE_HOME=str(tmp_path))
    assert tuned["checks"] == "nan"
    assert tuned["jax_compilation_cache_dir"].startswith(f"{tmp_path}/jaxmal/")
    assert settings_after(code, JAXMAL_SETTINGS="off") == settings_after("import os")


posix = pytest.mark.skipif(sys.platform == "win32", reason="It has no POSIX permissions.")


@posix
@pytest.mark.parametrize("variable", ["JAXMAL_CACHE", "XDG_CACHE_HOME"])
def test_a_cache_that_others_can_write_to_is_refused_once_and_the_command_goes_on(
    tmp_path, variable
):
    tmp_path.chmod(0o777)
    code = (
        "import os, sys, jaxmal.cli; sys.exit = id; jaxmal.cli.main(['--version']);"
        "print(os.getenv('JAX_COMPILATION_CACHE_DIR'))"
    )
    clean = {k: v for k, v in os.environ.items() if not k.startswith("JAX")}
    ran = subprocess.run(
        [sys.executable, "-c", code],
        env=clean | {variable: str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert ran.stdout.split()[-1] == "None"
    assert ran.stderr.count(f"{tmp_path}: other users can write to it") == 1
    assert list(tmp_path.iterdir()) == []


@posix
@pytest.mark.parametrize(
    ("above", "own", "others_in_group", "refused"),
    [
        (0o755, 0o755, [], None),
        (0o1777, 0o700, [], None),
        (0o775, 0o775, [], None),
        (0o755, 0o775, ["colleague"], "above/own"),
        (0o755, 0o757, [], "above/own"),
        (0o755, 0o1777, [], "above/own"),
        (0o777, 0o700, [], "above"),
    ],
)
def test_a_folder_is_private_only_if_no_other_user_can_change_or_swap_it(
    tmp_path, monkeypatch, above, own, others_in_group, refused
):
    group = SimpleNamespace(gr_name="me", gr_mem=others_in_group)
    monkeypatch.setattr("grp.getgrgid", lambda _: group)
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_name="me"))
    folder, link = tmp_path / "above" / "own", tmp_path / "link"
    folder.mkdir(parents=True)
    folder.parent.chmod(above)
    folder.chmod(own)
    link.symlink_to(folder)
    if refused is None:
        assert private_folder(link) == folder
    else:
        with pytest.raises(OSError, match="other users") as raised:
            private_folder(link)
        assert raised.value.filename == str(tmp_path / refused)


@posix
def test_a_new_cache_is_its_owners_alone_and_another_users_is_refused(tmp_path, monkeypatch):
    umask = os.umask(0)
    try:
        folder = private_folder(tmp_path / "new" / "cache")
    finally:
        os.umask(umask)
    assert [each.stat().st_mode & 0o777 for each in (folder.parent, folder)] == [0o700] * 2
    if os.geteuid() == 0:
        os.chown(folder, 1234, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(OSError, match="other users"):
        private_folder(folder)
